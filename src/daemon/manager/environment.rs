//! The environment that a program starts with, and the part of it that follows the person.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use nix::unistd::{Uid, User};
use scrmux_proto::Bytes;

use crate::daemon::common::{Fallible, Peer, blocking};
use crate::daemon::session::Followed;
use crate::daemon::session::agent::{self, AGENT};
use crate::os::paths;
use crate::os::process::Process;
use crate::os::resources::Resources;

/// What changes from one login to the next.
const FOLLOWED: [&str; 9] = [
    AGENT,
    "SSH_AGENT_PID",
    "SSH_CONNECTION",
    "SSH_CLIENT",
    "DISPLAY",
    "WAYLAND_DISPLAY",
    "XAUTHORITY",
    "DBUS_SESSION_BUS_ADDRESS",
    "KRB5CCNAME",
];

/// What would mislead a program: it describes the client's terminal, or the daemon's own service. A name
/// that ends in `*` stands for all that begin so.
const DROPPED: &[&str] = &[
    "NOTIFY_SOCKET",
    "LISTEN_FDS",
    crate::os::sys::INHERITED,
    // Those that many terminals set.
    "COLUMNS",
    "LINES",
    "TERMCAP",
    "COLORFGBG",
    "WINDOWID",
    "GPG_TTY",
    "TERM_PROGRAM*",
    "TERM_SESSION_ID",
    "TERM_FEATURES",
    "TERMINAL_EMULATOR",
    "TERMINAL_NAME",
    "TERMINAL_VERSION_*",
    "LC_TERMINAL*",
    // Multiplexers, and editors with a terminal inside.
    "TMUX",
    "TMUX_PANE",
    "STY",
    "ZELLIJ",
    "ZELLIJ_PANE_ID",
    "ZELLIJ_SESSION_NAME",
    "BYOBU_*",
    "SHPOOL_SESSION_*",
    "ZMX_SESSION",
    "INSIDE_EMACS",
    "EMACS_VTERM_PATH",
    "EAT_SHELL_INTEGRATION_DIR",
    "VIM_TERMINAL",
    "NVIM",
    "VSCODE_INJECTION",
    "VSCODE_SHELL_INTEGRATION",
    "VSCODE_NONCE",
    "ZED_TERM",
    // Terminals.
    "ALACRITTY_*",
    "ConEmu*",
    "CONTOUR_*",
    "DOMTERM",
    "FOOT_*",
    "GHOSTTY_*",
    "GNOME_TERMINAL_*",
    "GUAKE_TAB_UUID",
    "ITERM_*",
    "ITERM2_*",
    "KITTY_*",
    "KONSOLE_*",
    "MINTTY_*",
    "MLTERM",
    "PTYXIS_*",
    "ROXTERM_*",
    "RXVT_SOCKET",
    "TABBY_CONFIG_DIRECTORY",
    "TABBY_PLUGINS",
    "TERMINATOR_*",
    "TERMINOLOGY",
    "TILIX_ID",
    "VTE_VERSION",
    "WARP_IS_LOCAL_SHELL_SESSION",
    "WARP_HONOR_PS1",
    "WARP_USE_SSH_WRAPPER",
    "WEZTERM_*",
    "WT_SESSION",
    "WT_PROFILE_ID",
    "XTERM_*",
];

/// Settings that a person makes for a terminal, which say nothing of the one in use.
const KEPT: [&str; 3] = ["KITTY_CONFIG_DIRECTORY", "KITTY_CACHE_DIRECTORY", "KITTY_DISABLE_WAYLAND"];

fn is_dropped(name: &OsStr) -> bool {
    let matches = |pattern: &&str| match pattern.strip_suffix('*') {
        Some(prefix) => name.as_bytes().starts_with(prefix.as_bytes()),
        None => name == *pattern,
    };
    DROPPED.iter().any(matches) && !KEPT.iter().any(matches)
}

/// Where a person is: what a program that they start inherits.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub variables: BTreeMap<OsString, OsString>,
    pub cwd: PathBuf,
    pub umask: u32,
    pub resources: Resources,
    pub followed: Followed,
    /// They are on another machine, and have come through ssh.
    pub is_remote: bool,
}

impl Origin {
    /// What a request leaves out is taken from the process that sent it, or else from the daemon.
    pub(crate) async fn of(peer: Peer, env: Option<Vec<Bytes>>, cwd: Option<Bytes>) -> Fallible<Origin> {
        blocking::run(move || Origin::gather(peer, env.as_deref(), cwd.as_ref())).await
    }

    fn gather(peer: Peer, env: Option<&[Bytes]>, cwd: Option<&Bytes>) -> Origin {
        let process = peer.pid.map(Process);
        let given = env.map(|env| env.iter().map(|entry| entry.to_vec()).collect());
        let split = |mut entry: Vec<u8>| {
            let value = entry.split_off(entry.iter().position(|&byte| byte == b'=').filter(|&at| at > 0)?);
            Some((OsString::from_vec(entry), OsStr::from_bytes(&value[1..]).to_owned()))
        };
        let variables = match given.or_else(|| process?.environment()) {
            Some(entries) => entries.into_iter().filter_map(split).collect(),
            None => std::env::vars_os().collect(),
        };
        let cwd = cwd
            .map(|cwd| OsStr::from_bytes(cwd).into())
            .or_else(|| process?.cwd().filter(|cwd| cwd.exists()));
        let mut origin = Origin {
            variables,
            cwd: cwd.unwrap_or_else(paths::home),
            umask: process.and_then(Process::umask).unwrap_or(0o022),
            resources: peer.pid.map_or_else(Resources::usual, Resources::of),
            followed: Followed::new(),
            is_remote: false,
        };
        origin.followed = origin.find_followed();
        let is_proxy = |arguments: Vec<Vec<u8>>| arguments.get(1).is_some_and(|command| command == b"proxy");
        origin.is_remote = env.is_none()
            && origin.get("SSH_CONNECTION").is_some()
            && process.and_then(Process::arguments).is_some_and(is_proxy);
        origin
    }

    fn get(&self, name: &str) -> Option<&OsStr> {
        self.variables.get(OsStr::new(name)).map(OsString::as_os_str).filter(|value| !value.is_empty())
    }

    /// The same, but in `directory` if that is still there.
    pub(crate) async fn moved_to(&self, directory: PathBuf) -> Fallible<Origin> {
        let found = blocking::run(move || directory.is_dir().then_some(directory)).await?;
        Ok(Origin { cwd: found.unwrap_or_else(|| self.cwd.clone()), ..self.clone() })
    }

    pub(crate) fn shell(&self) -> OsString {
        let account = || {
            Some(User::from_uid(Uid::current()).ok()??.shell.into_os_string())
                .filter(|shell| !shell.is_empty())
        };
        self.get("SHELL").map(OsString::from).or_else(account).unwrap_or_else(|| "/bin/sh".into())
    }

    fn find_followed(&self) -> Followed {
        let value = |name: &str| {
            let value = self.get(name)?;
            // Inside a session the agent is one of our links, and a link to that could become a loop.
            let real = Path::new(value).canonicalize().ok().filter(|_| name == AGENT);
            let is_stale_link = name == AGENT && real.is_none() && self.get("SCRMUX_SESSION").is_some();
            (!is_stale_link).then(|| real.map_or(value.into(), PathBuf::into_os_string).into_vec().into())
        };
        FOLLOWED.iter().filter_map(|&name| Some((name.to_owned(), value(name)?))).collect()
    }

    /// The variables of the program of a session.
    pub(crate) fn for_program(&self, socket: &Path, id: u64, name: &str) -> BTreeMap<OsString, OsString> {
        let mut variables = self.variables.clone();
        variables.retain(|name, _| !is_dropped(name));
        // The name is too common to drop unless GNU screen has set it.
        if self.get("STY").is_some() {
            variables.remove(OsStr::new("WINDOW"));
        }
        let ours: [(&str, OsString); 4] = [
            ("TERM", "xterm-256color".into()),
            ("COLORTERM", "truecolor".into()),
            ("SCRMUX_SESSION", name.into()),
            ("SCRMUX_SOCKET", socket.into()),
        ];
        variables.extend(ours.map(|(name, value)| (name.into(), value)));
        // Without an agent it stays unset, which is how start-up files know to start one.
        if self.get(AGENT).is_some() {
            variables.insert(AGENT.into(), agent::link_path(socket, id).into());
        }
        // A shell keeps the path that it was given, links and all, if that is where it is.
        if self
            .get("PWD")
            .is_some_and(|pwd| Path::new(pwd).canonicalize().ok() != self.cwd.canonicalize().ok())
        {
            variables.insert("PWD".into(), self.cwd.clone().into());
        }
        variables
    }
}

/// Every followed variable as `scrmux env` prints it. The agent is the session's link; without one it is
/// left out, so that an agent which was started in the session stays.
pub(crate) fn report(socket: &Path, id: u64, followed: &Followed) -> BTreeMap<String, Option<Bytes>> {
    let mut report: BTreeMap<_, _> =
        FOLLOWED.iter().map(|&name| (name.to_owned(), followed.get(name).cloned())).collect();
    if report.remove(AGENT).flatten().is_some() {
        report.insert(AGENT.into(), Some(agent::link_path(socket, id).into_os_string().into_vec().into()));
    }
    report
}
