//! Finding a terminfo entry where ncurses would. The terminfo crate's own search differs: it leaves out
//! `~/.terminfo` when `TERMINFO` is set, and stops at a damaged entry.

use std::ffi::OsString;
use std::path::PathBuf;

use base64::prelude::{BASE64_URL_SAFE, Engine};
use terminfo::Database;

/// The folders that distributions build into ncurses.
const SYSTEM_FOLDERS: [&str; 5] = [
    "/etc/terminfo",
    "/lib/terminfo",
    "/usr/share/terminfo",
    "/usr/lib/terminfo",
    "/usr/local/share/terminfo",
];

/// The entry for `name`, in an environment whose variables `variable` gives.
pub(super) fn find(name: &str, variable: impl Fn(&str) -> Option<OsString>) -> Option<Database> {
    let first = *name.as_bytes().first().filter(|_| !name.contains('/'))?;
    let own = variable("TERMINFO");
    if let Some(entry) = own.as_ref().and_then(|text| inline_entry(text.to_str()?))
        && (entry.name() == name || entry.aliases().iter().any(|alias| alias == name))
    {
        return Some(entry);
    }
    let mut folders: Vec<PathBuf> = own.into_iter().map(PathBuf::from).collect();
    folders.extend(variable("HOME").map(|home| PathBuf::from(home).join(".terminfo")));
    for folder in std::env::split_paths(&variable("TERMINFO_DIRS").unwrap_or_default()) {
        // An empty item stands for the default folder.
        folders.push(if folder.as_os_str().is_empty() { SYSTEM_FOLDERS[0].into() } else { folder });
    }
    folders.extend(SYSTEM_FOLDERS.map(PathBuf::from));

    // Where file names ignore case, entries are sorted by the code of their first letter.
    let subfolders = [char::from(first).to_string(), format!("{first:02x}")];
    folders
        .iter()
        .flat_map(|folder| subfolders.iter().map(|subfolder| folder.join(subfolder).join(name)))
        .filter(|path| path.is_file())
        .find_map(|path| parse(&std::fs::read(path).ok()?))
}

/// `TERMINFO` may hold the entry itself, as `infocmp -Q` prints it.
fn inline_entry(text: &str) -> Option<Database> {
    let bytes = match text.split_once(':')? {
        ("b64", digits) => BASE64_URL_SAFE.decode(digits.replace('+', "-").replace('/', "_")).ok()?,
        ("hex", digits) => {
            let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
            (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>()?
        }
        _ => return None,
    };
    parse(&bytes)
}

fn parse(bytes: &[u8]) -> Option<Database> {
    // The reader trusts the offsets in an entry, and panics on some that are damaged.
    std::panic::catch_unwind(|| Database::from_buffer(bytes).ok()).ok().flatten()
}

#[test]
#[ignore = "needs ncurses' tic and infocmp"]
fn the_entry_found_is_the_one_that_ncurses_finds() {
    use std::process::Command;

    let root = tempfile::tempdir().unwrap();
    let path = |name: &str| root.path().join(name).into_os_string().into_string().unwrap();
    for (folder, columns) in [("own", 1), ("home/.terminfo", 2), ("listed", 3)] {
        std::fs::create_dir_all(path(folder)).unwrap();
        std::fs::write(path("source"), format!("probe|a test entry,\n\tcols#{columns},\n")).unwrap();
        assert!(Command::new("tic").args(["-o", &path(folder), &path("source")]).status().unwrap().success());
    }
    std::fs::create_dir_all(path("damaged/p")).unwrap();
    std::fs::write(path("damaged/p/probe"), "not an entry").unwrap();
    let infocmp = |arguments: &[&str], variables: &[(&str, String)]| {
        let mut command = Command::new("/usr/bin/infocmp");
        let output = command.args(arguments).env_clear().envs(variables.to_vec()).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let inline =
        |form: &str| infocmp(&["-0", "-q", form, "probe"], &[("TERMINFO", path("own"))]).trim().into();

    for (own, home, columns) in [
        (path("own"), "home", 1),
        (path("empty"), "home", 2),
        (path("damaged"), "home", 2),
        (path("empty"), "empty", 3),
        (inline("-Q1"), "home", 1),
        (inline("-Q2"), "home", 1),
    ] {
        let variables =
            [("TERMINFO", own), ("HOME", path(home)), ("TERMINFO_DIRS", format!(":{}", path("listed")))];
        let variable = |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.as_str().into());
        let found = find("probe", variable).unwrap();
        assert_eq!(found.raw("cols"), Some(&terminfo::Value::Number(columns)), "{variables:?}");
        assert!(infocmp(&["probe"], &variables).contains(&format!("cols#{columns}")), "{variables:?}");
    }
}
