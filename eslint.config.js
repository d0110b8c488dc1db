// make lint finds these packages through NODE_PATH.
const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  { ignores: [".cache/", "dist/"] },
  js.configs.recommended,
  { ignores: ["internal/observe/**"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
  { files: ["internal/observe/**/*.js"], languageOptions: { globals: globals.browser } },
];
