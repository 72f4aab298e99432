//! Shells: which one a program is, and writing text so that it reads it back as text.

use std::path::Path;

/// The words of the `shell` setting, of which there are none if it is empty.
pub(crate) fn setting_words(setting: &str) -> Result<Vec<String>, String> {
    // A path may hold spaces.
    if Path::new(setting).is_file() {
        return Ok(vec![setting.into()]);
    }
    shlex::split(setting).ok_or_else(|| format!("the shell {setting:?} is no command; check its quotes"))
}

/// The ways in which shells differ here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Posix,
    Fish,
}

/// The shells that `run` can drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shell {
    Bash,
    Zsh,
    Fish,
    /// Any other POSIX shell.
    Other,
}

impl Shell {
    /// The shell that is run as `program`, which a login shell begins with `-`.
    pub(crate) fn of(program: &[u8]) -> Option<Shell> {
        let name = program.rsplit(|&byte| byte == b'/').next()?;
        match name.strip_prefix(b"-").unwrap_or(name) {
            b"bash" => Some(Shell::Bash),
            b"zsh" => Some(Shell::Zsh),
            b"fish" => Some(Shell::Fish),
            b"sh" | b"dash" | b"ash" | b"ksh" | b"mksh" => Some(Shell::Other),
            _ => None,
        }
    }

    /// The shell with these arguments, if it takes commands from its terminal and runs no script.
    pub(crate) fn at_prompt(arguments: &[Vec<u8>]) -> Option<Shell> {
        const TAKE_A_VALUE: [&[u8]; 6] =
            [b"--rcfile", b"--init-file", b"-o", b"-O", b"-C", b"--init-command"];
        let is_option = |pair: &[Vec<u8>]| {
            pair[1].starts_with(b"-") || pair[1].starts_with(b"+") || TAKE_A_VALUE.contains(&&pair[0][..])
        };
        Shell::of(arguments.first()?).filter(|_| arguments.windows(2).all(is_option))
    }

    pub(crate) fn dialect(self) -> Dialect {
        if self == Shell::Fish { Dialect::Fish } else { Dialect::Posix }
    }
}

impl Dialect {
    /// As [`Self::quote`], for a person to read.
    pub(crate) fn quote_if_needed(self, text: &str) -> String {
        let plain = !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-+=:,@".contains(c));
        if plain { text.into() } else { String::from_utf8_lossy(&self.quote(text.as_bytes())).into() }
    }

    /// One word that stands for exactly these bytes.
    pub(crate) fn quote(self, text: &[u8]) -> Vec<u8> {
        let mut word = vec![b'\''];
        for &byte in text {
            match (self, byte) {
                (Dialect::Posix, b'\'') => word.extend(b"'\\''"),
                (Dialect::Fish, b'\'' | b'\\') => word.extend([b'\\', byte]),
                _ => word.push(byte),
            }
        }
        word.push(b'\'');
        word
    }
}
