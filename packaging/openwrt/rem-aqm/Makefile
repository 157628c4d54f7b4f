# For OpenWrt's SDK, with this line in feeds.conf: src-link remctl /path/to/remctl/packaging/openwrt
# It builds the checkout that it is in, with the Go in PATH. `make ipk` and `make apk` read DEPENDS and TITLE here.

include $(TOPDIR)/rules.mk

PACKAGING:=$(realpath $(CURDIR))/..

PKG_NAME:=rem-aqm
PKG_VERSION:=$(shell $(PACKAGING)/version)
PKG_RELEASE:=1
PKG_LICENSE:=MIT

include $(INCLUDE_DIR)/package.mk

define Package/rem-aqm
  SECTION:=net
  CATEGORY:=Network
  TITLE:=REM queue management, for a full link with a short queue
  URL:=https://github.com/remctl/remctl
  DEPENDS:=+kmod-sched-core +kmod-sched +kmod-sched-bpf +kmod-sched-prio +kmod-sched-red +kmod-ifb +kmod-nf-conntrack-netlink
endef

define Package/rem-aqm/conffiles
/etc/config/rem-aqm
/etc/rem-aqm/config.toml
endef

define Build/Compile
	$(PACKAGING)/stage '$(PKG_VERSION)' '$(ARCH_PACKAGES)' $(PKG_INSTALL_DIR)
endef

define Package/rem-aqm/install
	$(CP) $(PKG_INSTALL_DIR)/* $(1)/
endef

define Package/rem-aqm/prerm
[ -n "$$IPKG_INSTROOT" ] || [ "$$PKG_UPGRADE" = 1 ] || { /etc/init.d/rem-aqm stop; /usr/sbin/remctl detach --all; }
exit 0
endef

# Go has stripped the program.
RSTRIP:=:

$(eval $(call BuildPackage,rem-aqm))
