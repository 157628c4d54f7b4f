# For OpenWrt's SDK, beside ../rem-aqm. `make ipk` and `make apk` read DEPENDS and TITLE here.

include $(TOPDIR)/rules.mk

LUCI_TITLE:=LuCI pages for REM queue management
LUCI_DEPENDS:=+luci-base +rem-aqm
LUCI_PKGARCH:=all

PKG_VERSION:=$(shell $(realpath $(CURDIR))/../version)
PKG_LICENSE:=MIT

include $(TOPDIR)/feeds/luci/luci.mk

# The SDK finds packages by the words "call BuildPackage", which are in luci.mk.
