name: rem-aqm
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: net
maintainer: The remctl authors
homepage: https://github.com/remctl/remctl
license: MIT
description: REM queue management, which keeps a link full and its queue short

depends:
  - kmod-sched-core
  - kmod-sched
  - kmod-sched-bpf
  - kmod-sched-prio
  - kmod-sched-red
  - kmod-ifb
  - kmod-nf-conntrack-netlink

contents:
  - {src: "${STAGE}/remctl", dst: /usr/sbin/remctl, expand: true, file_info: {mode: 0755}}
  - {src: "${STAGE}/config.toml", dst: /etc/rem-aqm/config.toml, expand: true, type: config|noreplace}
  - {src: "${STAGE}/LICENSES.gz", dst: /usr/share/rem-aqm/LICENSES.gz, expand: true}
  - {src: packaging/openwrt/rem-aqm.init, dst: /etc/init.d/rem-aqm, file_info: {mode: 0755}}
  # sysupgrade keeps the folders that are listed here.
  - {src: packaging/openwrt/keep, dst: /lib/upgrade/keep.d/rem-aqm, file_info: {mode: 0644}}

scripts:
  postinstall: packaging/openwrt/after-install
  preremove: packaging/openwrt/before-remove
