package main

import (
	"archive/tar"
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

// apk returns the package for apk, which OpenWrt has from 25.12. It is in apk's second format, which version 3 reads
// too: a tar file whose control part and data part are compressed apart.
func (b bundle) apk() (name string, content []byte, err error) {
	files := slices.Clone(b.files)
	for index, f := range files {
		if !f.isFolder { // apk tells by this whether the user has changed a file
			files[index].records = map[string]string{"APK-TOOLS.checksum.SHA1": fmt.Sprintf("%x", sha1.Sum(f.content))}
		}
	}
	data, dataErr := archive("", files, (*tar.Writer).Close)
	arch := b.arch
	if arch == "all" {
		arch = "noarch"
	}
	info := fmt.Appendf(nil, "pkgname = %s\npkgver = %s\narch = %s\nsize = %d\npkgdesc = %s\nlicense = MIT\n"+
		"url = %s\nmaintainer = %s\ndatahash = %x\n",
		b.name, b.version, arch, b.installedSize(), b.title, homepage, authors, sha256.Sum256(data))
	for _, dependency := range b.depends {
		info = fmt.Appendf(info, "depend = %s\n", dependency)
	}
	// opkg has one script for both, and sets this variable.
	afterUpgrade := bytes.Replace(b.afterInstall, []byte("\n"), []byte("\nPKG_UPGRADE=1\n"), 1)
	control := withScript([]file{{name: ".PKGINFO", content: info}}, ".post-install", b.afterInstall)
	control = withScript(withScript(control, ".post-upgrade", afterUpgrade), ".pre-deinstall", b.beforeRemove)
	content, err = archive("", control, (*tar.Writer).Flush)
	return fmt.Sprintf("%s_%s_%s.apk", b.name, b.version, arch), append(content, data...), errors.Join(dataErr, err)
}
