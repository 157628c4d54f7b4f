# By its full path, since an unrelated Kerberos client is also called remctl.
function __rem_aqm
    set -l words (commandline -opc)
    set -l last (commandline -ct)
    '@SBINDIR@/remctl' shell-complete -- $words[2..] "$last" 2>/dev/null | string match -er .
    or __fish_complete_path "$last"
end
complete -c remctl -f -a '(__rem_aqm)'
