.PHONY: package router ipk check-router

ROUTER_BINARY ?= bin/remctl-router
export ROUTER_TAGS = router,urfave_cli_no_docs

package: build ## Build binaries and .deb, .rpm and .ipk packages for amd64 and arm64 into dist/
	packaging/build '$(VERSION)'

router: ## Build the small binary bin/remctl-router, without the demo and the research commands (GOARCH=arm64)
	CGO_ENABLED=0 GOOS=linux go build -tags $(ROUTER_TAGS) -trimpath -ldflags '-s -w -X main.version=$(VERSION)' \
		-o '$(ROUTER_BINARY)' ./cmd/remctl

ipk: ## Build an OpenWrt package into dist/ (OPENWRT_ARCH=aarch64_cortex-a53)
	packaging/openwrt/build '$(VERSION)' '$(OPENWRT_ARCH)'

check-router: router ## Run the router build and the OpenWrt scripts under busybox, and check their size (IPK=file)
	@.ci/need router
	$(AS_ROOT) packaging/openwrt/check $(IPK)
