# shellcheck shell=bash
# What the builders of packages share. They run at the top of the tree.
umask 022
export CGO_ENABLED=0

# Usage: package VERSION CONFIG FORMAT
# Builds a package for PACKAGE_ARCH into dist/.
package() {
	# A package's version starts with a digit and has no hyphen; ~ sorts before a release.
	local version=${1#v}
	[[ $version =~ ^[0-9]+\. ]] || version=0~$(git rev-list --count HEAD 2>/dev/null || echo 0).$1
	version=${version/-rc/\~rc}
	PACKAGE_VERSION=${version//-/+} go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.46.3 \
		package --config "$2" --packager "$3" --target dist
}
