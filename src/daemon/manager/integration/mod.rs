//! Shell integration: starting bash, zsh and fish so that they mark their prompts and commands
//! (OSC 133), with no change to the user's files.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use crate::os::paths;
use crate::os::process::Process;
use crate::os::shell::{Dialect, Shell};

type Variables = BTreeMap<OsString, OsString>;

/// Names the folder of the scripts to bash and zsh, which unset it before they run anything.
const FOLDER_VARIABLE: &str = "SCRMUX_INTEGRATION";
const FISH_FILE: &str = "scrmux.fish";

/// Changes the words and variables of an interactive shell so that it loads its integration. Any
/// other program is left as it is, and so is a shell with options that are not known to be safe.
pub(crate) fn inject(words: &mut Vec<OsString>, variables: &mut Variables, socket: &Path) {
    let folder = paths::private_dir(socket).join("shell");
    let injected = match words.first().and_then(|program| Shell::of(program.as_bytes())) {
        Some(Shell::Bash) => inject_bash(words, variables, &folder),
        Some(Shell::Zsh) => inject_zsh(words, variables, &folder),
        Some(Shell::Fish) => inject_fish(words, &folder),
        Some(Shell::Other) | None => Ok(()),
    };
    if let Err(error) = injected {
        tracing::warn!(%error, "cannot write to {}; the shell starts without integration", folder.display());
    }
}

/// Whether this very process was started by [`inject`]. `/proc` keeps the words and variables that a
/// process began with, so the answer outlives a daemon, and changes when the shell execs another.
pub(crate) fn is_loaded_in(shell: Process) -> bool {
    let assignment = format!("{FOLDER_VARIABLE}=");
    let sources_script = |word: &Vec<u8>| word.ends_with(format!("/{FISH_FILE}'").as_bytes());
    shell.environment().unwrap_or_default().iter().any(|entry| entry.starts_with(assignment.as_bytes()))
        || shell.arguments().unwrap_or_default().iter().any(sources_script)
}

/// Whether a shell with this option still reads its start-up files, and then commands from its terminal.
fn is_plain_option(word: &OsString) -> bool {
    ["-l", "-i", "-il", "-li", "--login", "--interactive"].iter().any(|option| word == option)
}

fn install(folder: &Path, name: &str, script: &str) -> io::Result<()> {
    let path = folder.join(name);
    if std::fs::read(&path).is_ok_and(|installed| installed == script.as_bytes()) {
        return Ok(());
    }
    paths::make_private_dirs(folder)?;
    paths::write_atomically(&path, script.as_bytes(), false)
}

/// Sets a variable, and keeps the user's value where the script will look for it.
fn borrow_variable(variables: &mut Variables, name: &str, value: OsString) {
    if let Some(users) = variables.insert(name.into(), value) {
        variables.insert(format!("SCRMUX_USER_{name}").into(), users);
    }
}

/// POSIX mode is the one way to have a login shell, too, read a file of our choice.
fn inject_bash(words: &mut Vec<OsString>, variables: &mut Variables, folder: &Path) -> io::Result<()> {
    let mut skipped = OsString::new();
    let mut rcfile = None;
    let mut options = words[1..].iter();
    while let Some(option) = options.next() {
        match option.to_str() {
            Some("--norc" | "--noprofile") => skipped.push(option),
            Some("--rcfile" | "--init-file") => rcfile = options.next().cloned(),
            _ if is_plain_option(option) => {}
            _ => return Ok(()),
        }
    }
    // The script would turn off a POSIX mode that the user wants, and would not expand a `~`.
    let wants_posix = variables.contains_key(OsStr::new("POSIXLY_CORRECT"));
    if wants_posix || rcfile.as_ref().is_some_and(|file| file.as_bytes().starts_with(b"~")) {
        return Ok(());
    }
    install(folder, "scrmux.bash", include_str!("scrmux.bash"))?;
    words.insert(1, "--posix".into());
    variables.insert(FOLDER_VARIABLE.into(), folder.into());
    // bash expands ENV, so the folder's name must not be in it as text.
    borrow_variable(variables, "ENV", format!("${{{FOLDER_VARIABLE}}}/scrmux.bash").into());
    variables.insert("SCRMUX_BASH_SKIPPED".into(), skipped);
    if let Some(rcfile) = rcfile {
        variables.insert("SCRMUX_BASH_RCFILE".into(), rcfile);
    }
    Ok(())
}

fn inject_zsh(words: &[OsString], variables: &mut Variables, folder: &Path) -> io::Result<()> {
    if words[1..].iter().all(is_plain_option) {
        install(folder, ".zshenv", include_str!("scrmux.zsh"))?;
        variables.insert(FOLDER_VARIABLE.into(), folder.into());
        borrow_variable(variables, "ZDOTDIR", folder.into());
    }
    Ok(())
}

fn inject_fish(words: &mut Vec<OsString>, folder: &Path) -> io::Result<()> {
    if words[1..].iter().all(is_plain_option) {
        install(folder, FISH_FILE, include_str!("scrmux.fish"))?;
        let script = Dialect::Fish.quote(folder.join(FISH_FILE).as_os_str().as_bytes());
        words.push(OsString::from_vec([b"--init-command=source ", &script[..]].concat()));
    }
    Ok(())
}
