# Marks fish's prompts and commands with OSC 133. fish reads this after the user's own files.

# From version 4 on, fish sets the marks itself.
if string match --quiet '3.*' $version
    function __scrmux_prompt --on-event fish_prompt --on-event fish_cancel
        printf '\e]133;A\a'
    end

    function __scrmux_preexec --on-event fish_preexec
        printf '\e]133;C\a'
    end

    function __scrmux_postexec --on-event fish_postexec
        printf '\e]133;D;%s\a' $status
    end
end
