//! Starting programs in a test's home, without the variables that a terminal must set for itself.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::support::Home;

#[derive(Clone)]
pub(super) struct Launcher {
    folder: PathBuf,
    variables: Vec<(OsString, OsString)>,
}

impl Launcher {
    pub(super) fn new(home: &Home) -> Launcher {
        let mut model = home.program("true");
        model.env_remove("TERM").env_remove("COLORTERM");
        let variables = model.get_envs().filter_map(|(name, value)| Some((name.into(), value?.into())));
        Launcher { folder: model.get_current_dir().unwrap().into(), variables: variables.collect() }
    }

    pub(super) fn with(mut self, name: &str, value: &str) -> Launcher {
        self.variables.push((name.into(), value.into()));
        self
    }

    pub(super) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(self.variables.clone()).current_dir(&self.folder);
        command.stdin(Stdio::null());
        command
    }

    /// A file in the home.
    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}
