#!/usr/bin/env bash
# Builds the release files. The same commit and tools give the same bytes.
# docs/installing.md lists the variables. It needs GNU tar, and for Linux targets nfpm, which make dist builds.
set -euo pipefail
cd "$(dirname "$0")/../../.."
packaging=cmd/skipq/packaging
umask 022
export LC_ALL=C TZ=UTC CGO_ENABLED=0 GOAMD64=v1 GOARM64=v8.0

fail() {
	echo "dist: $*" >&2
	exit 1
}

# A tag names a release. Any other commit sorts after the version in its source.
describe() {
	local version
	if version=$(git describe --tags --exact-match --match 'v[0-9]*' 2>/dev/null); then
		version=${version#v}
	else
		version=$(sed -n 's/^var Version = "\(.*\)"$/\1/p' internal/server/server.go)
		version+=+git$(git log -1 --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=%cd.%h)
	fi
	[[ -z $(git status --porcelain) ]] || version+=+dirty
	echo "$version"
}

if [[ -z ${VERSION:-} || -z ${SOURCE_DATE_EPOCH:-} || -z ${MAINTAINER:-} ]]; then
	git rev-parse HEAD >/dev/null || fail "outside a git checkout, set VERSION, SOURCE_DATE_EPOCH and MAINTAINER"
fi
version=${VERSION:-$(describe)}
maintainer=${MAINTAINER:-$(git log -1 --format='%cn <%ce>')}
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}
targets=${TARGETS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}
dist=${DIST:-dist}
nfpm=${NFPM:-nfpm}

[[ $version =~ ^[0-9][0-9A-Za-z.+-]*$ ]] || fail "VERSION is $version; write it like 1.2.3 or 1.2.3-rc1"
for target in $targets; do
	[[ $target =~ ^(linux|darwin)/(amd64|arm64)$ ]] || fail "TARGETS has $target; each is linux or darwin, a slash, and amd64 or arm64"
done
[[ $(tar --version) == *GNU* ]] || fail "tar is not GNU tar; put that first on PATH"
[[ $targets != *linux* ]] || command -v "$nfpm" >/dev/null || fail "nfpm is missing; run make dist, which builds it"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/out" "$dist"

archive() {
	local name=$1 tree=$work/$1
	mkdir "$tree"
	go build -trimpath -buildvcs=false -ldflags "-s -w -X skipq/internal/server.Version=$version" -o "$tree/skipq" ./cmd/skipq
	"$packaging/licenses.sh" >"$tree/THIRD-PARTY-LICENSES"
	cp -R README.md docs "$tree"
	chmod -R u=rwX,go=rX "$tree"
	find "$tree" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	tar -C "$work" --format=ustar --sort=name --owner=0 --group=0 --numeric-owner -c "$name" | gzip -n >"$work/out/$name.tar.gz"
}

# To dpkg, 1.2.3~rc1 is what comes before 1.2.3.
package() {
	TREE=$work/$1 DEB_VERSION=${version//-/\~} MAINTAINER=$maintainer "$nfpm" package \
		--config "$packaging/nfpm.yaml" --packager deb --target "$work/out/skipq_${version}_$GOARCH.deb" >/dev/null
}

for target in $targets; do
	export GOOS=${target%/*} GOARCH=${target#*/}
	name=skipq-$version-$GOOS-$GOARCH
	archive "$name"
	[[ $GOOS != linux ]] || package "$name"
done

(cd "$work/out" && sha256sum skipq* >SHA256SUMS)
mv "$work"/out/* "$dist"
cat "$dist/SHA256SUMS"
