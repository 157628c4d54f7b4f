#compdef remctl
# By its full path, since an unrelated Kerberos client is also called remctl.
local -a found
found=(${(f)"$('@SBINDIR@/remctl' shell-complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
compadd -a found || _files
