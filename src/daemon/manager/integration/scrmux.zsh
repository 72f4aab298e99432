# Marks zsh's prompts and commands with OSC 133.
#
# zsh reads this as .zshenv, since ZDOTDIR names its folder. With ZDOTDIR put back, zsh goes on to the
# user's other files by itself.

if [[ -n ${SCRMUX_USER_ZDOTDIR+set} ]]; then ZDOTDIR=$SCRMUX_USER_ZDOTDIR; else unset ZDOTDIR; fi
unset SCRMUX_INTEGRATION SCRMUX_USER_ZDOTDIR

# The prompts hold marks only while they are shown, so that no command sees or inherits them.
__scrmux_unmark() {
    PS1=${PS1//$'%{\e]133;'[AB]$'\a%}'}
    PS2=${PS2//$'%{\e]133;A;k=s\a%}'}
}

# The inner braces keep these hooks out of the trace of `set -x`.
__scrmux_precmd() { {
    local last_status=$? takes_escapes=${options[promptpercent]}
    emulate -L zsh
    if (( ${+__scrmux_running} )); then
        builtin printf '\e]133;D;%s\a' $last_status
        unset __scrmux_running
    fi
    # A theme sets its prompts in a hook of its own, so this one has to come last.
    precmd_functions=(${precmd_functions:#__scrmux_precmd} __scrmux_precmd)
    __scrmux_unmark
    if [[ $takes_escapes == on ]]; then
        PS1=$'%{\e]133;A\a%}'$PS1
        PS2=$'%{\e]133;A;k=s\a%}'$PS2
        # A percent sign at the end would swallow the one that begins the mark.
        [[ $PS1 == *% ]] || PS1+=$'%{\e]133;B\a%}'
    else
        builtin printf '\e]133;A\a'
    fi
} 2>/dev/null }

__scrmux_preexec() { {
    emulate -L zsh
    __scrmux_unmark
    # Without the hook that marks the next prompt, the command would seem never to end.
    if (( ${precmd_functions[(I)__scrmux_precmd]} )); then
        typeset -g +x __scrmux_running=1
        builtin printf '\e]133;C\a'
    fi
} 2>/dev/null }

precmd_functions+=(__scrmux_precmd)
preexec_functions+=(__scrmux_preexec)

if [[ -r ${ZDOTDIR-$HOME}/.zshenv ]]; then source "${ZDOTDIR-$HOME}/.zshenv"; fi
