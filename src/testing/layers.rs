//! Keeps the order of the layers true. `docs/architecture.md` says what each is for.

use std::path::{Path, PathBuf};

use regex::Regex;

/// A module may import only those that come before it.
const LAYERS: [&str; 18] = [
    "screen",
    "picture",
    "layout",
    "activity",
    "emulator",
    "snapshot",
    "curses",
    "input",
    "refresh",
    "view",
    "local_echo",
    "os",
    "config",
    "transport",
    "daemon",
    "client",
    "web",
    "cli",
];
const DAEMON_LAYERS: [&str; 9] =
    ["common", "session", "registry", "recovery", "manager", "script", "attach", "watch", "server"];
/// These are no part of the product, and may use anything.
const EXEMPT: [&str; 2] = ["testing", "internals"];

struct SourceFile {
    /// The folders and the file's name, from `src` down.
    path: Vec<String>,
    /// Without comments, and without the tests at its end.
    code: String,
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn source_files() -> Vec<SourceFile> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let tests = Regex::new(r"(?ms)^#\[(test\]|cfg\(test\)\]\nmod \w+ \{).*").unwrap();
    let comment = Regex::new(r"(?m)^ *//.*").unwrap();
    let mut files = Vec::new();
    for file in files_in(&root).iter().filter(|file| file.extension().is_some_and(|ending| ending == "rs")) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let path: Vec<String> = relative.iter().map(|part| part.to_string_lossy().into()).collect();
        let is_root = path == ["lib"] || path == ["main"];
        if !is_root && !EXEMPT.contains(&path[0].as_str()) && !path.contains(&"tests".into()) {
            let text = std::fs::read_to_string(file).unwrap();
            files.push(SourceFile { path, code: comment.replace_all(&tests.replace(&text, ""), "").into() });
        }
    }
    assert!(files.len() > 100);
    files
}

impl SourceFile {
    /// The modules that it names by `crate::` or `super::`, each as a path from the crate's root.
    fn imports(&self) -> Vec<Vec<String>> {
        let named = Regex::new(r"\b(crate::|(?:super::)+)((?:\w+::)*)(\w+|\{[^}]*\})").unwrap();
        let module = self.path.strip_suffix(&["mod".into()]).unwrap_or(&self.path);
        let mut imports = Vec::new();
        for (_, [start, middle, end]) in named.captures_iter(&self.code).map(|found| found.extract()) {
            let kept = if start == "crate::" { 0 } else { module.len() - start.matches("super").count() };
            for last in end.trim_matches(['{', '}']).split(',') {
                let rest = format!("{middle}{}", last.trim());
                imports
                    .push(module[..kept].iter().cloned().chain(rest.split("::").map(String::from)).collect());
            }
        }
        imports
    }

    /// What it imports from a later layer than its own.
    fn upward_imports(&self) -> Vec<String> {
        let rank = |layers: &[&str], name: Option<&String>| {
            layers.iter().position(|layer| Some(*layer) == name.map(String::as_str))
        };
        let own = rank(&LAYERS, self.path.first());
        assert!(own.is_some(), "{:?} is in no layer", self.path);
        let is_in_daemon = self.path[0] == "daemon" && self.path[1] != "mod";
        let own_in_daemon = rank(&DAEMON_LAYERS, self.path.get(1));
        assert!(!is_in_daemon || own_in_daemon.is_some(), "{:?} is in no layer of the daemon", self.path);
        let points_up = |import: &Vec<String>| {
            rank(&LAYERS, import.first()) > own
                || is_in_daemon
                    && import[0] == "daemon"
                    && rank(&DAEMON_LAYERS, import.get(1)) > own_in_daemon
        };
        self.imports().into_iter().filter(points_up).map(|import| import.join("::")).collect()
    }
}

/// The files, of those that are `concerned`, in which `pattern` is found.
fn files_that_use(pattern: &str, concerned: impl Fn(&str) -> bool) -> Vec<String> {
    let pattern = Regex::new(pattern).unwrap();
    let files = source_files().into_iter().filter(|file| concerned(&file.path[0]));
    files
        .filter_map(|file| Some(format!("{}: {}", file.path.join("/"), pattern.find(&file.code)?.as_str())))
        .collect()
}

#[test]
fn imports_point_one_way() {
    for file in source_files() {
        assert_eq!(file.upward_imports(), [""; 0], "in {}", file.path.join("/"));
    }
}

#[test]
fn an_import_that_points_up_is_found_however_it_is_written() {
    let code = "use crate::{screen, cli};\nuse crate::daemon::{common::Peer, attach};\nsuper::server::run(super::common::now())";
    let file = SourceFile { path: ["daemon", "session", "mod"].map(String::from).into(), code: code.into() };
    assert_eq!(file.upward_imports(), ["cli", "daemon::attach", "daemon::server::run"]);
}

#[test]
fn the_layers_below_os_use_no_runtime_system_call_or_clock() {
    let is_pure = |layer: &str| LAYERS.iter().take_while(|&&pure| pure != "os").any(|&pure| pure == layer);
    assert_eq!(files_that_use(r"\b(tokio|nix|rustix)::|::now\(\)|\.elapsed\(\)", is_pure), [""; 0]);
}

#[test]
fn what_only_linux_has_is_in_os() {
    let linux_only = r#""/proc|os::linux|memfd|inotify|pidfd|fallocate|tiocgptpeer|O_PATH|sd_notify|tracing_journald|unsafe \{"#;
    assert_eq!(files_that_use(linux_only, |layer| layer != "os"), [""; 0]);
}
