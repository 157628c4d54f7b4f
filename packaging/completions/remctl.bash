# shellcheck shell=bash
# By its full path, since an unrelated Kerberos client is also called remctl.
_rem_aqm() {
	mapfile -t COMPREPLY < <('@SBINDIR@/remctl' shell-complete -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
	local index
	for index in "${!COMPREPLY[@]}"; do
		printf -v "COMPREPLY[index]" %q "${COMPREPLY[index]}"
	done
}
complete -o default -F _rem_aqm remctl
