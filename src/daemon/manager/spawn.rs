//! Starting a session's program. It looks at the caller's directories and may ask the name service, so it
//! runs off the daemon's thread.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::libc;
use scrmux_proto::Failure;

use super::environment::Origin;
use super::integration;
use crate::daemon::common::{Fallible, failed, invalid};
use crate::os::pty::{Pty, Spawned};
use crate::os::shell;
use crate::screen::Size;

pub(crate) struct Launch {
    /// Empty for a shell.
    pub command: Vec<OsString>,
    /// The `shell` setting.
    pub shell: Option<String>,
    pub shell_integration: bool,
    pub origin: Origin,
    pub socket: PathBuf,
    pub id: u64,
    pub name: String,
    pub size: Size,
    pub cell_size: (u16, u16),
}

impl Launch {
    /// Returns the program, and its words as the person would give them.
    pub(crate) fn run(self) -> Fallible<(Spawned, Vec<OsString>)> {
        let command = if self.command.is_empty() { self.shell_words()? } else { self.command.clone() };
        let mut words = command.clone();
        let mut variables = self.origin.for_program(&self.socket, self.id, &self.name);
        if self.shell_integration {
            integration::inject(&mut words, &mut variables, &self.socket);
        }
        let spawned = self.spawn(&words, variables)?;
        Ok((spawned, command))
    }

    fn spawn(&self, words: &[OsString], variables: BTreeMap<OsString, OsString>) -> Fallible<Spawned> {
        let Origin { cwd, umask, resources, .. } = &self.origin;
        if let Err(error) = nix::unistd::access(&cwd.join("."), nix::unistd::AccessFlags::X_OK) {
            let message =
                format!("cannot start in {}: {}; choose another directory", cwd.display(), error.desc());
            return Err(invalid(message));
        }
        let pty =
            Pty::open(self.size, self.cell_size).map_err(|error| explain("cannot open a pty", &error))?;
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).env_clear().envs(variables).current_dir(cwd);
        let spawned = pty.spawn(command, *umask, resources.clone());
        spawned.map_err(|error| explain(&format!("cannot run {:?}", words[0]), &error))
    }

    fn shell_words(&self) -> Fallible<Vec<OsString>> {
        let words = shell::setting_words(self.shell.as_deref().unwrap_or_default()).map_err(invalid)?;
        let mut words: Vec<OsString> = words.into_iter().map(OsString::from).collect();
        if words.is_empty() {
            words.push(self.origin.shell());
        }
        // ssh would have given the person a login shell, and its command got none.
        if self.origin.is_remote && words.len() == 1 && takes_login_option(&words[0]) {
            words.push("-l".into());
        }
        Ok(words)
    }
}

fn takes_login_option(shell: &OsStr) -> bool {
    let name = Path::new(shell).file_name().unwrap_or_default().as_bytes();
    let known =
        ["sh", "ash", "bash", "csh", "dash", "fish", "ksh", "mksh", "nu", "tcsh", "xonsh", "yash", "zsh"];
    known.iter().any(|known| known.as_bytes() == name)
}

/// A failure that names what has run out, and what to do about it.
pub(crate) fn explain(what: &str, error: &io::Error) -> Failure {
    let remedy = match error.raw_os_error() {
        Some(libc::EMFILE | libc::ENFILE) => {
            "; the daemon is out of file descriptors: end a session, or raise its limit"
        }
        Some(libc::ENOSPC) => "; the system is out of ptys: end a session, or raise kernel.pty.max",
        Some(libc::EAGAIN | libc::ENOMEM) => "; the system is out of processes or memory",
        Some(libc::ENOENT) => "; check its name and PATH",
        _ => "",
    };
    failed(format!("{what}: {error}{remedy}"))
}
