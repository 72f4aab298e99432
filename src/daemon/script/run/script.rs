//! The file that a shell sources to run a command, so that no argument passes through its line editor.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use scrmux_proto::Bytes;

use super::output::CommandOutput;
use crate::os::shell::{Dialect, Shell};
use crate::screen::printable;

/// Nobody is there to press a pager's keys. Each of these but the first outranks `PAGER` for some program.
const NO_PAGER: &str = "PAGER=cat GIT_PAGER=cat MANPAGER=cat SYSTEMD_PAGER=cat GH_PAGER=cat PSQL_PAGER=cat \
    BAT_PAGER=cat AWS_PAGER=cat ";
/// Builtins that deal in variables, and would be misled by assignments before them or have theirs undone.
const VARIABLE_BUILTINS: [&str; 9] =
    [".", "source", "declare", "export", "local", "readonly", "set", "typeset", "unset"];
/// After these, a strictly POSIX shell keeps the assignments for good.
const SPECIAL_BUILTINS: [&str; 6] = [":", "eval", "exec", "shift", "times", "trap"];
/// How many characters of a command are shown to those who watch.
const MAX_SHOWN: usize = 1000;

/// The command as a person would have typed it.
pub(super) fn caption(dialect: Dialect, command: &[Bytes]) -> String {
    let words: Vec<String> =
        command.iter().map(|word| dialect.quote_if_needed(&String::from_utf8_lossy(word))).collect();
    let line = printable(&words.join(" "));
    match line.char_indices().nth(MAX_SHOWN) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

/// The line that has the shell read the script. Its space keeps it out of most histories.
pub(super) fn invocation(dialect: Dialect, script: &Path) -> Vec<u8> {
    let verb: &[u8] = if dialect == Dialect::Fish { b" source " } else { b" . " };
    [verb, &dialect.quote(script.as_os_str().as_bytes())].concat()
}

/// Shows the command, and runs it between two marks for the [`CommandOutput`] of this `token`.
pub(super) fn script(shell: Shell, token: u64, command: &[Bytes], stdin: Option<&Path>) -> Vec<u8> {
    let dialect = shell.dialect();
    let caption = dialect.quote(caption(dialect, command).as_bytes());
    let call = call(shell, command);
    let mark = format!("printf '\\033]{}%s\\007'", CommandOutput::label(token));
    let redirection = match stdin {
        Some(fifo) => [b" <", &dialect.quote(fifo.as_os_str().as_bytes())[..]].concat(),
        None => Vec::new(),
    };
    if dialect == Dialect::Fish {
        return [
            b"set -l fish_trace; set -l __scrmux_status\nprintf '%s\\n' ",
            &caption[..],
            format!("\nbegin\n{mark} ''\n").as_bytes(),
            &call,
            format!("\nset __scrmux_status $status\n{mark} $__scrmux_status\nend").as_bytes(),
            &redirection,
            b"\nexit $__scrmux_status\n",
        ]
        .concat();
    }
    // In a sourced file, zsh lets its trace be redirected only once a function has been called.
    let trace_reset = if shell == Shell::Zsh { "() { :; }; " } else { "" };
    let begin =
        [b"__scrmux_status=0; \\printf '%s\\n' ", &caption[..], format!("; \\{mark} ''; ").as_bytes()]
            .concat();
    // It is all one line, since `set -v` prints each line as it is read. What `set -x` prints is
    // thrown away, while the command's own standard error goes round by descriptor 9.
    [
        trace_reset.as_bytes(),
        b"case $- in *x*) { ",
        &begin,
        &call,
        b" 2>&9 9>&- || __scrmux_status=$?; } 9>&2 2>/dev/null;; *) ",
        &begin,
        &call,
        b" || { __scrmux_status=$?; } 2>/dev/null;; esac",
        &redirection,
        format!("; {{ \\{mark} \"$__scrmux_status\"; ").as_bytes(),
        // The shell gets the command's status as its own, unless `set -e` would end it for that.
        b"case $- in *e*) __scrmux_status=0;; esac; ",
        b"eval \"unset __scrmux_status; return $__scrmux_status\"; } 2>/dev/null\n",
    ]
    .concat()
}

fn call(shell: Shell, command: &[Bytes]) -> Vec<u8> {
    let is_one_of = |names: &[&str]| names.iter().any(|name| name.as_bytes() == &command[0][..]);
    let keeps_pager = is_one_of(&VARIABLE_BUILTINS) || shell == Shell::Other && is_one_of(&SPECIAL_BUILTINS);
    let words: Vec<Vec<u8>> = command.iter().map(|word| shell.dialect().quote(word)).collect();
    [if keeps_pager { b"" } else { NO_PAGER.as_bytes() }, &words.join(&b' ')].concat()
}
