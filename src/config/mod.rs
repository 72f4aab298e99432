//! The configuration file. `config.example.toml` explains each key.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use scrmux_proto::{NewSession, SizePolicy, ViewSettings};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::de::DeTable;
use tracing::level_filters::LevelFilter;

use crate::input::{Action, Code, Key, Keymap};
use crate::local_echo::EchoSetting;
use crate::screen::{MAX_HISTORY, Pictures};

/// A file that is longer is something else, such as `/dev/zero`.
const MAX_FILE: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    #[serde(deserialize_with = "shell")]
    pub shell: String,
    #[serde(deserialize_with = "switch")]
    pub shell_integration: bool,
    #[serde(deserialize_with = "lines")]
    pub history: u32,
    /// In MiB.
    #[serde(deserialize_with = "picture_memory")]
    pub picture_memory: usize,
    #[serde(deserialize_with = "size_policy")]
    pub size_policy: SizePolicy,
    #[serde(deserialize_with = "switch")]
    pub save: bool,
    #[serde(deserialize_with = "interval")]
    pub save_interval: Duration,
    #[serde(deserialize_with = "log_level")]
    pub log_level: LevelFilter,
    #[serde(deserialize_with = "key")]
    pub prefix: Key,
    #[serde(deserialize_with = "switch")]
    pub status_bar: bool,
    #[serde(deserialize_with = "switch")]
    pub native_scrollback: bool,
    #[serde(deserialize_with = "lines")]
    pub replay: u32,
    #[serde(deserialize_with = "switch")]
    pub clipboard_write: bool,
    #[serde(deserialize_with = "switch")]
    pub clipboard_read: bool,
    #[serde(deserialize_with = "command")]
    pub notify: Vec<String>,
    #[serde(deserialize_with = "switch")]
    pub hints: bool,
    #[serde(deserialize_with = "switch")]
    pub mouse: bool,
    #[serde(deserialize_with = "command")]
    pub copy_command: Vec<String>,
    #[serde(deserialize_with = "path")]
    pub remote_binary: String,
    #[serde(deserialize_with = "echo_setting")]
    pub local_echo: EchoSetting,
    #[serde(deserialize_with = "bindings")]
    bindings: BTreeMap<String, String>,
    #[serde(deserialize_with = "unprefixed")]
    unprefixed: BTreeMap<String, String>,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            shell: String::new(),
            shell_integration: true,
            history: 10_000,
            picture_memory: Pictures::USUAL_LIMIT >> 20,
            size_policy: SizePolicy::Latest,
            save: true,
            save_interval: Duration::from_secs(30),
            log_level: LevelFilter::INFO,
            prefix: Keymap::DEFAULT_PREFIX,
            status_bar: false,
            native_scrollback: true,
            replay: 1000,
            clipboard_write: true,
            clipboard_read: false,
            notify: Vec::new(),
            hints: true,
            mouse: true,
            copy_command: Vec::new(),
            remote_binary: String::new(),
            local_echo: EchoSetting::Auto,
            bindings: BTreeMap::new(),
            unprefixed: BTreeMap::new(),
        }
    }
}

/// The fault of a value, in terms of what its key takes. serde's own messages name Rust's types.
fn takes<E: Error>(what: &str) -> E {
    E::custom(format!("this key takes {what}"))
}

fn switch<'de, D: Deserializer<'de>>(from: D) -> Result<bool, D::Error> {
    bool::deserialize(from).map_err(|_| takes("true or false, without quotes"))
}

fn shell<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    String::deserialize(from).map_err(|_| takes(r#"a command in quotes, such as "zsh -l""#))
}

/// A program and its arguments, or a line for `sh`. An empty one is no command.
fn command<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Command {
        Words(Vec<String>),
        Line(String),
    }
    match Command::deserialize(from).map_err(|_| takes(r#"a command, such as ["program", "argument"]"#))? {
        Command::Words(words) => Ok(words),
        Command::Line(line) if line.trim().is_empty() => Ok(Vec::new()),
        Command::Line(line) => Ok(vec!["sh".into(), "-c".into(), line]),
    }
}

fn path<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    String::deserialize(from).map_err(|_| takes(r#"a path in quotes, such as "~/bin/scrmux""#))
}

fn lines<'de, D: Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
    match u32::deserialize(from) {
        Ok(lines) if lines as usize <= MAX_HISTORY => Ok(lines),
        _ => Err(takes(&format!("a whole number of lines between 0 and {MAX_HISTORY}, without quotes"))),
    }
}

fn picture_memory<'de, D: Deserializer<'de>>(from: D) -> Result<usize, D::Error> {
    const MOST: usize = Pictures::MAX_LIMIT >> 20;
    match usize::deserialize(from) {
        Ok(size @ ..=MOST) => Ok(size),
        _ => Err(takes(&format!("a whole number of MiB between 0 and {MOST}, without quotes"))),
    }
}

fn size_policy<'de, D: Deserializer<'de>>(from: D) -> Result<SizePolicy, D::Error> {
    SizePolicy::deserialize(from).map_err(|_| takes(r#""latest", "smallest", "largest" or "fixed""#))
}

fn echo_setting<'de, D: Deserializer<'de>>(from: D) -> Result<EchoSetting, D::Error> {
    EchoSetting::deserialize(from).map_err(|_| takes(r#""auto", "always" or "never""#))
}

fn interval<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
    let allowed = Duration::from_millis(100)..=Duration::from_secs(86_400);
    match String::deserialize(from).map(|text| humantime::parse_duration(&text)) {
        Ok(Ok(interval)) if allowed.contains(&interval) => Ok(interval),
        _ => Err(takes(r#"a time between 100ms and 24h in quotes, such as "30s""#)),
    }
}

fn log_level<'de, D: Deserializer<'de>>(from: D) -> Result<LevelFilter, D::Error> {
    match String::deserialize(from).map(|text| text.parse()) {
        Ok(Ok(level)) => Ok(level),
        _ => Err(takes(r#""off", "error", "warn", "info", "debug" or "trace""#)),
    }
}

fn key<'de, D: Deserializer<'de>>(from: D) -> Result<Key, D::Error> {
    let name = String::deserialize(from).map_err(|_| takes(r#"a keystroke in quotes, such as "C-a""#))?;
    name.parse().map_err(D::Error::custom)
}

fn action<'de, D: Deserializer<'de>>(from: D) -> Result<Action, D::Error> {
    let name = String::deserialize(from).map_err(|_| takes(r#"an action in quotes, such as "detach""#))?;
    name.parse().map_err(D::Error::custom)
}

/// Without the prefix, a key that types a character could never be typed again.
fn spare_key<'de, D: Deserializer<'de>>(from: D) -> Result<Key, D::Error> {
    let key = key(from)?;
    if key.mods.is_empty() && matches!(key.code, Code::Char(_)) {
        return Err(D::Error::custom(format!("{key} is needed for typing; use a key such as M-{key} or F5")));
    }
    Ok(key)
}

/// Reads a table of bindings. Each key and action is checked as it is read, so that a fault has its
/// own line.
fn binding_table<'de, D, K>(from: D, name: fn(K) -> Key) -> Result<BTreeMap<String, String>, D::Error>
where
    D: Deserializer<'de>,
    K: Deserialize<'de> + Eq + std::hash::Hash,
{
    #[derive(Deserialize)]
    struct ActionName(#[serde(deserialize_with = "action")] Action);
    let bindings = std::collections::HashMap::<K, ActionName>::deserialize(from)?;
    Ok(bindings
        .into_iter()
        .map(|(key, action)| (name(key).to_string(), action.0.name().to_owned()))
        .collect())
}

fn bindings<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<String, String>, D::Error> {
    #[derive(PartialEq, Eq, Hash, Deserialize)]
    struct AnyKey(#[serde(deserialize_with = "key")] Key);
    binding_table(from, |AnyKey(key)| key)
}

fn unprefixed<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<String, String>, D::Error> {
    #[derive(PartialEq, Eq, Hash, Deserialize)]
    struct SpareKey(#[serde(deserialize_with = "spare_key")] Key);
    binding_table(from, |SpareKey(key)| key)
}

/// Where the configuration comes from.
#[derive(Clone, Debug)]
pub(crate) struct ConfigFile {
    pub path: PathBuf,
    /// Somebody named it, so it must exist.
    pub named: bool,
}

impl ConfigFile {
    pub(crate) fn new(named: Option<&Path>) -> ConfigFile {
        let usual = || crate::os::paths::config_home().join("scrmux/config.toml");
        let path = named.map_or_else(usual, |path| std::path::absolute(path).unwrap_or_else(|_| path.into()));
        ConfigFile { path, named: named.is_some() }
    }

    /// The configuration and its text; `None` if the usual file is not there.
    pub(crate) fn load(&self) -> anyhow::Result<Option<(Config, String)>> {
        let shown = self.path.display();
        let mut bytes = Vec::new();
        match std::fs::File::open(&self.path).and_then(|file| file.take(MAX_FILE + 1).read_to_end(&mut bytes))
        {
            Err(error)
                if !self.named
                    && matches!(
                        error.kind(),
                        std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory
                    ) =>
            {
                return Ok(None);
            }
            Ok(length) if length as u64 > MAX_FILE => bail!("{shown} is too large for a configuration file"),
            other => other.with_context(|| format!("cannot read {shown}"))?,
        };
        let parse = |text: String| Ok(Some((Config::parse(&text)?, text)));
        decode(&bytes).and_then(parse).map_err(|(line, cause)| anyhow!("{shown}:{line}: {cause}"))
    }
}

/// A line number and what is wrong there.
type Fault = (usize, String);

fn line_at(before: &[u8]) -> usize {
    1 + before.iter().filter(|&&byte| byte == b'\n').count()
}

/// A fault that quotes the line of `text` in which byte `offset` lies.
fn fault_at(text: &str, offset: usize, cause: &str) -> Fault {
    let number = line_at(&text.as_bytes()[..offset.min(text.len())]);
    let line: String = text.lines().nth(number - 1).unwrap_or("").trim().chars().take(60).collect();
    (number, format!("in `{line}`: {}", cause.replace('\n', "; ")))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end a line feed.
fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, odd) = bytes.as_chunks();
        let text = String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<u16>>());
        text.ok()
            .filter(|_| odd.is_empty())
            .ok_or((1, "the file is not valid UTF-16; save it as UTF-8".to_owned()))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            (
                line_at(&bytes[..error.utf8_error().valid_up_to()]),
                "this is not UTF-8; save the file as UTF-8".to_owned(),
            )
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

impl Config {
    pub(crate) fn parse(text: &str) -> Result<Config, Fault> {
        let fault = |error: toml::de::Error| {
            fault_at(text, error.span().map_or(0, |span| span.start), error.message())
        };
        let table = DeTable::parse(text).map_err(fault)?;
        // `binding_table` cannot check this, since it could not tell this fault from that of one binding.
        for (name, example) in [("bindings", r#"q = "detach""#), ("unprefixed", r#"M-Left = "focus-left""#)] {
            if let Some(value) = table.get_ref().get(name).filter(|value| !value.get_ref().is_table()) {
                let cause = format!("this key takes a table: a line [{name}], then lines such as {example}");
                return Err(fault_at(text, value.span().start, &cause));
            }
        }
        Config::deserialize(toml::de::Deserializer::from(table)).map_err(fault)
    }

    pub(crate) fn view_settings(&self) -> ViewSettings {
        ViewSettings::default()
            .prefix(self.prefix.to_string())
            .bindings(self.bindings.clone())
            .unprefixed(self.unprefixed.clone())
            .status_bar(self.status_bar)
            .native_scrollback(self.native_scrollback)
            .replay(self.replay)
            .clipboard_write(self.clipboard_write)
            .clipboard_read(self.clipboard_read)
            .hints(self.hints)
            .mouse(self.mouse)
            .copy_command(self.copy_command.clone())
    }

    /// Every key and the value in force.
    pub(crate) fn report(&self) -> serde_json::Value {
        let mut report = serde_json::json!(self.view_settings());
        report["shell"] = self.shell.as_str().into();
        report["shell_integration"] = self.shell_integration.into();
        report["history"] = self.history.into();
        report["picture_memory"] = self.picture_memory.into();
        report["size_policy"] = serde_json::json!(self.size_policy);
        report["copy_command"] = self.copy_command.clone().into();
        report["unprefixed"] = serde_json::json!(self.unprefixed);
        report["notify"] = self.notify.clone().into();
        report["remote_binary"] = self.remote_binary.as_str().into();
        report["local_echo"] = serde_json::json!(self.local_echo);
        report["save"] = self.save.into();
        report["save_interval"] = humantime::format_duration(self.save_interval).to_string().into();
        report["log_level"] = self.log_level.to_string().into();
        report
    }

    /// Fills in what a request for a session leaves open.
    pub(crate) fn complete(&self, request: &mut NewSession) {
        request.history.get_or_insert(self.history);
        request.size_policy.get_or_insert(self.size_policy);
        request.shell_integration.get_or_insert(self.shell_integration);
        request.save.get_or_insert(self.save);
        request.shell.get_or_insert_with(|| self.shell.clone());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = include_str!("../../config.example.toml");

    /// Every key, from the list in the complaint about an unknown one.
    fn all_keys() -> Vec<String> {
        let (_, complaint) = Config::parse("nonsense = 1").unwrap_err();
        let list = complaint.split_once("expected one of").unwrap().1;
        list.split('`').skip(1).step_by(2).map(String::from).collect()
    }

    #[test]
    fn the_example_states_the_defaults_and_names_every_key() {
        assert_eq!(Config::parse(EXAMPLE).unwrap(), Config::default());
        let keys = all_keys();
        assert_eq!(keys.len(), 22);
        for key in keys {
            assert!(
                EXAMPLE.lines().any(|line| line.trim_start_matches('[').starts_with(&key)),
                "{key} is not explained"
            );
        }
    }

    #[test]
    fn every_key_says_what_it_takes_when_given_another_type() {
        let values = ["true", "7", "'text'", "{ a = 1 }", "1.5", "[1]", "1979-05-27", "99999999999999999999"];
        let [boolean, number, text, table, ..] = values;
        for key in all_keys().into_iter().chain(["bindings.q".to_owned()]) {
            let (right_type, what) = match key.as_str() {
                "shell_integration" | "save" | "status_bar" | "native_scrollback" | "clipboard_write"
                | "hints" | "mouse" | "clipboard_read" => (boolean, "true or false, without quotes"),
                "history" | "replay" => {
                    (number, "a whole number of lines between 0 and 1000000, without quotes")
                }
                "picture_memory" => (number, "a whole number of MiB between 0 and 256, without quotes"),
                "shell" => (text, r#"a command in quotes, such as "zsh -l""#),
                "copy_command" | "notify" => (text, r#"a command, such as ["program", "argument"]"#),
                "remote_binary" => (text, r#"a path in quotes, such as "~/bin/scrmux""#),
                "size_policy" => (text, r#""latest", "smallest", "largest" or "fixed""#),
                "local_echo" => (text, r#""auto", "always" or "never""#),
                "save_interval" => (text, r#"a time between 100ms and 24h in quotes, such as "30s""#),
                "log_level" => (text, r#""off", "error", "warn", "info", "debug" or "trace""#),
                "prefix" => (text, r#"a keystroke in quotes, such as "C-a""#),
                "bindings" => (table, r#"a table: a line [bindings], then lines such as q = "detach""#),
                "unprefixed" => {
                    (table, r#"a table: a line [unprefixed], then lines such as M-Left = "focus-left""#)
                }
                "bindings.q" => (text, r#"an action in quotes, such as "detach""#),
                _ => panic!("{key} is not tested"),
            };
            for value in values.into_iter().filter(|&value| value != right_type) {
                let line = format!("{key} = {value}");
                let fault = (2, format!("in `{line}`: this key takes {what}"));
                assert_eq!(Config::parse(&format!("\n{line}")), Err(fault));
            }
        }
    }

    #[test]
    fn a_wrong_value_of_the_right_type_is_told_what_would_do() {
        for (line, advice) in [
            ("history = -1", "between 0 and 1000000"),
            ("replay = 1000001", "between 0 and 1000000"),
            ("size_policy = 'big'", r#"takes "latest", "smallest""#),
            ("save_interval = 'soon'", "takes a time between 100ms and 24h"),
            ("save_interval = '25h'", "takes a time between 100ms and 24h"),
            ("log_level = 'loud'", r#"takes "off", "error""#),
            ("prefix = 'Wibble'", "use a character or a name such as Enter"),
            ("bindings.q = 'explode'", "use detach, "),
            ("unprefixed.q = 'detach'", "q is needed for typing; use a key such as M-q"),
            ("unprefixed.Enter = 'zoom'", "Enter is needed for typing"),
            ("[[bindings]]", "takes a table"),
        ] {
            let (_, cause) = Config::parse(line).unwrap_err();
            assert!(cause.contains(advice), "{cause}");
        }
        let limits = Config::parse("history = 1000000\nreplay = 0\nsave_interval = '100ms'").unwrap();
        assert_eq!((limits.history, limits.replay, limits.save_interval.as_millis()), (1_000_000, 0, 100));
    }

    #[test]
    fn faults_name_their_line() {
        for (text, line, part) in [
            ("\nhistroy = 5", 2, "unknown field `histroy`"),
            ("save = true\n\nhistory = 1000001", 3, "between 0 and 1000000"),
            ("history = \"many\"", 1, "history"),
            ("prefix = \"C-\"", 1, "no key"),
            ("save_interval = \"0s\"", 1, "between"),
            ("[bindings]\nx = \"detach\"\ny = \"explode\"", 3, "no action"),
            ("[bindings]\n\nWibble = \"detach\"", 3, "no key"),
            ("# é\nsave = ", 2, "save"),
        ] {
            let (number, cause) = Config::parse(text).unwrap_err();
            assert!(
                number == line && cause.contains(part) && !cause.contains('\n'),
                "{text:?}: {number}: {cause}"
            );
        }
    }

    #[test]
    fn files_saved_on_windows_read_like_clean_ones() {
        let clean = "# größe\nhistory = 7\n";
        for text in [clean.to_owned(), clean.replace('\n', "\r\n"), format!("\u{feff}{clean}")] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.into_bytes(), little, big] {
                assert_eq!(decode(&bytes).unwrap(), clean);
            }
        }
        assert_eq!(decode(b"save = true\n# gr\xf6\xdfe").unwrap_err().0, 2);
    }
}
