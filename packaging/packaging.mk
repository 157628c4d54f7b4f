.PHONY: package router ipk apk check-router check-luci

ROUTER_BINARY ?= bin/remctl-router

package: build ## Build binaries and .deb, .rpm, .ipk and .apk packages for amd64 and arm64 into dist/
	packaging/build '$(VERSION)'

router: ## Build the small binary bin/remctl-router, without the demo and the research commands (OPENWRT_ARCH or GOARCH)
	packaging/openwrt/compile '$(VERSION)' '$(OPENWRT_ARCH)' '$(ROUTER_BINARY)'

ipk: ## Build the packages for OpenWrt 24.10 into dist/ (OPENWRT_ARCH=aarch64_cortex-a53)
apk: ## Build the packages for OpenWrt 25.12 into dist/ (OPENWRT_ARCH=aarch64_cortex-a53)
ipk apk:
	packaging/openwrt/build '$(VERSION)' '$(OPENWRT_ARCH)' $@

check-router: build router check-luci ## Run the router build and the OpenWrt scripts under busybox (IPK=file)
	@.ci/need router
	$(AS_ROOT) packaging/openwrt/check $(IPK)

check-luci: ## Lint the LuCI pages, and test their logic
	@.ci/need luci
	cd packaging/openwrt/luci-app-rem-aqm && NODE_PATH=/usr/share/nodejs eslint --format unix htdocs test
	node --test packaging/openwrt/luci-app-rem-aqm/test/logic.test.js
