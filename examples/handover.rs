//! Hands a screen from one process to another: the first draws and dumps it, and starts the second,
//! which restores it into a session of its own, draws on, and prints the result.

use std::path::Path;
use std::process::Command;

use scrmux::proto::{Call, Format, NewSession, Size};
use scrmux::{Address, Client, ColorPairs, DumpFormat, Snapshot};

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Writes on a new blank session, and returns its screen.
async fn write(from: Option<&Snapshot>, text: &str) -> scrmux::Result<Snapshot> {
    let mut client = Client::connect(&Address::default().starting("scrmux", None)).await?;
    let request = NewSession::default().blank(true).size(Size { cols: 40, rows: 3 });
    let name = client.create(request, from).await?.name;
    client.draw(&name, [Call::Addstr { text: text.into() }, Call::Refresh]).await?;
    let snapshot = client.scr_dump(&name).await?;
    client.kill(&name).await?;
    Ok(snapshot)
}

async fn first() -> Outcome {
    let file = tempfile::NamedTempFile::new()?;
    write(None, "begun by one process,\n").await?.save(file.path(), DumpFormat::Native)?;
    let status = Command::new(std::env::current_exe()?).arg(file.path()).status()?;
    if status.success() { Ok(()) } else { Err("the second process failed".into()) }
}

async fn second(dump: &Path) -> Outcome {
    let inherited = Snapshot::load(dump, &ColorPairs::default())?;
    print!("{}", write(Some(&inherited), "finished by another").await?.render(Format::Text, false, false));
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    match std::env::args_os().nth(1) {
        Some(dump) => second(dump.as_ref()).await,
        None => first().await,
    }
}
