# shellcheck shell=bash disable=SC2034
# Shared by the scripts in this folder.

root=$(cd "$(dirname "$0")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/remctl
virtme_version=1.42
virtme=$cache/virtme-ng-$virtme_version
debian_kernels=(6.1 6.12 newest)
guest_timeout=${VM_TIMEOUT:-1200} # Seconds, from boot to power-off.

die() {
	echo "vmtest: $*" >&2
	exit 1
}

is_debian_kernel() {
	[[ " ${debian_kernels[*]} " == *" $1 "* ]]
}

is_arm_kernel() {
	[[ $1 == arm64 || $1 == armhf ]]
}

[[ $guest_timeout =~ ^[1-9][0-9]{0,5}$ ]] || die "VM_TIMEOUT is '$guest_timeout': give 1 to 999999 seconds"
