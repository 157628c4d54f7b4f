package main

import (
	"archive/tar"
	"errors"
	"fmt"
	"strings"
)

// ipk returns the package for opkg, which OpenWrt has up to 24.10.
func (b bundle) ipk() (name string, content []byte, err error) {
	version := strings.Replace(b.version, "_rc", "~rc", 1) // so that it sorts before the release
	control := []file{{name: "control", content: fmt.Appendf(nil,
		"Package: %s\nVersion: %s\nArchitecture: %s\nDepends: %s\nInstalled-Size: %d\nSection: net\n"+
			"License: MIT\nURL: %s\nMaintainer: %s\nDescription: %s\n",
		b.name, version, b.arch, strings.Join(b.depends, ", "), b.installedSize(), homepage, authors, b.title)}}
	var edited []byte // opkg keeps these files once the user has changed them
	for _, f := range b.files {
		if strings.HasPrefix(f.name, "etc/") && !f.isFolder && !f.executable {
			edited = fmt.Appendf(edited, "/%s\n", f.name)
		}
	}
	if edited != nil {
		control = append(control, file{name: "conffiles", content: edited})
	}
	control = withScript(withScript(control, "postinst", b.afterInstall), "prerm", b.beforeRemove)
	controlArchive, controlErr := archive("./", control, (*tar.Writer).Close)
	dataArchive, dataErr := archive("./", b.files, (*tar.Writer).Close)
	content, err = archive("./", []file{
		{name: "debian-binary", content: []byte("2.0\n")},
		{name: "data.tar.gz", content: dataArchive},
		{name: "control.tar.gz", content: controlArchive},
	}, (*tar.Writer).Close)
	return fmt.Sprintf("%s_%s_%s.ipk", b.name, version, b.arch), content, errors.Join(controlErr, dataErr, err)
}
