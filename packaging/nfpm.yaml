# Not "remctl": Debian's remctl-client and remctl-server, for Kerberos, own
# /usr/bin/remctl, remctl(1) and /etc/remctl.
name: rem-aqm
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: net
priority: optional
maintainer: The remctl authors
homepage: https://github.com/remctl/remctl
license: MIT
description: |
  REM queue management for Linux interfaces
  remctl keeps a link full and its queue short, by Random Exponential Marking
  in eBPF. It needs Linux 6.1 or later.

contents:
  - {src: "dist/remctl-linux-${PACKAGE_ARCH}", dst: /usr/sbin/remctl, expand: true}
  - {src: dist/root/etc/rem-aqm/config.toml, dst: /etc/rem-aqm/config.toml, type: config|noreplace}
  - {src: dist/root/usr/lib/systemd/system/rem-aqm.service, dst: /usr/lib/systemd/system/}
  - {src: dist/root/usr/share/man/man8/remctl.8.gz, dst: /usr/share/man/man8/}
  - {src: dist/root/usr/share/bash-completion/completions/remctl, dst: /usr/share/bash-completion/completions/}
  - {src: dist/root/usr/share/fish/vendor_completions.d/remctl.fish, dst: /usr/share/fish/vendor_completions.d/}
  - {src: dist/root/usr/share/zsh/site-functions/_remctl, dst: /usr/share/zsh/site-functions/, packager: rpm}
  - {src: dist/root/usr/share/zsh/site-functions/_remctl, dst: /usr/share/zsh/vendor-completions/, packager: deb}
  - {src: dist/root/usr/share/rem-aqm, dst: /usr/share/rem-aqm, type: tree}
  - {src: dist/root/usr/share/doc/rem-aqm, dst: /usr/share/doc/rem-aqm, type: tree}
  - {dst: /etc/rem-aqm, type: dir}

scripts:
  postinstall: packaging/scripts/after-install
  preremove: packaging/scripts/before-remove
  postremove: packaging/scripts/after-remove
