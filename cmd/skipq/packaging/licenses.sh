#!/usr/bin/env bash
# Prints the licences and notices of everything that is linked into skipq, for
# the GOOS and GOARCH of the environment. Run it in the root of the repository.
set -euo pipefail
shopt -s nullglob nocaseglob

notices() {
	local title=$1 dir=$2 file
	local files=("$dir"/{licen[cs]e,copying,notice,patents}*)
	if ((${#files[@]} == 0)); then
		echo "licenses: $title has no licence file in $dir" >&2
		exit 1
	fi
	for file in "${files[@]}"; do
		printf '\n======== %s: %s\n\n' "$title" "${file##*/}"
		cat "$file"
	done
}

echo "skipq contains the following software, under the terms given for each."
notices "Go $(go env GOVERSION)" "$(go env GOROOT)"
go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/skipq |
	LC_ALL=C sort -u | while read -r path version dir; do
	notices "$path $version" "$dir"
done
