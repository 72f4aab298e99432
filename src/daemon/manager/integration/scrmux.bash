# Marks bash's prompts and commands with OSC 133.
#
# bash was started in POSIX mode, in which it reads only the file that ENV names: this one. So this
# undoes that mode, and reads the files that bash would have read.
# shellcheck source=/dev/null

set +o posix
shopt -u inherit_errexit 2>/dev/null
# POSIX mode has another history file, unless one came from the environment.
[[ $(declare -p HISTFILE 2>/dev/null) == 'declare -x'* ]] || HISTFILE=~/.bash_history
if [[ -n ${SCRMUX_USER_ENV+set} ]]; then ENV=$SCRMUX_USER_ENV; else unset ENV; fi
__scrmux_skipped=${SCRMUX_BASH_SKIPPED-}
__scrmux_rcfile=${SCRMUX_BASH_RCFILE-~/.bashrc}
unset SCRMUX_INTEGRATION SCRMUX_USER_ENV SCRMUX_BASH_SKIPPED SCRMUX_BASH_RCFILE

# Defined before the user's files are read, so that no alias changes it and `set -a` does not export it.
__scrmux_prompt() {
    local status=$? -
    set +aeu
    local begin='\[\e]133;A\a\]' further='\[\e]133;A;k=s\a\]' input='\[\e]133;B\a\]' output='\e]133;C\a'
    # The number of the next command stays the same after an empty line.
    local number='\#'
    number=${number@P}
    if [[ ${__scrmux_number:-$number} != "$number" ]]; then
        builtin printf '\e]133;D;%s\a' "$status"
    fi
    __scrmux_number=$number

    # A theme may have set the prompts anew, or built on the marked ones.
    PS1=${PS1//"$begin"/}
    PS1=${PS1//"$input"/}
    if [[ ${PS1@a} == *x* ]]; then
        # Other programs inherit this prompt, so it stays as it is.
        builtin printf '\e]133;A\a'
    else
        PS1=$begin$PS1$input
    fi
    PS2=$further${PS2//"$further"/}
    PS0=${PS0//"$output"/}$output
    export -n PS0 PS2
}

if shopt -q login_shell; then
    if [[ $__scrmux_skipped != *--noprofile* ]]; then
        if [[ -r /etc/profile ]]; then . /etc/profile; fi
        if [[ -r ~/.bash_profile ]]; then
            . ~/.bash_profile
        elif [[ -r ~/.bash_login ]]; then
            . ~/.bash_login
        elif [[ -r ~/.profile ]]; then
            . ~/.profile
        fi
    fi
elif [[ $__scrmux_skipped != *--norc* ]]; then
    if [[ -r /etc/bash.bashrc ]]; then . /etc/bash.bashrc; fi
    # Without a slash, the name would be looked for in PATH.
    [[ $__scrmux_rcfile == */* ]] || __scrmux_rcfile=./$__scrmux_rcfile
    if [[ -r $__scrmux_rcfile ]]; then . "$__scrmux_rcfile"; fi
fi
unset __scrmux_skipped __scrmux_rcfile

# Since bash 5.1 this is an array. A plain assignment replaces only its first element, so ours comes later.
# bash exports no array, so one that the user exports is left as it is, and the shell goes without marks.
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 501)) &&
    [[ $(declare -p PROMPT_COMMAND 2>/dev/null) != 'declare -x'* ]]; then
    PROMPT_COMMAND[0]=${PROMPT_COMMAND[0]-}
    PROMPT_COMMAND+=('{ __scrmux_prompt; } 2>/dev/null')
fi
