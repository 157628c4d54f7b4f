.PHONY: package

package: build ## Build binaries, .deb and .rpm for amd64 and arm64 into dist/
	packaging/build '$(VERSION)'
