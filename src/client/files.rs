//! Dumps as files. Clients read and write them, so paths and permissions are the caller's.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use super::{Error, Result};
use crate::snapshot::{ColorPairs, DumpError, DumpFormat, MAX_DUMP, Snapshot};

impl Snapshot {
    /// Reads a dump in either format; `-` is standard input.
    pub fn load(path: impl AsRef<Path>, pairs: &ColorPairs) -> Result<Snapshot> {
        let path = path.as_ref();
        let unusable = |cause: DumpError| Error::Dump { path: path.into(), cause };
        let unreadable =
            |error: io::Error| Error::other(format_args!("cannot read {}: {error}", path.display()));
        let (mut source, modified): (Box<dyn Read>, _) = if path == Path::new("-") {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path).map_err(unreadable)?;
            let meta = file.metadata().map_err(unreadable)?;
            if meta.len() > MAX_DUMP {
                return Err(unusable(DumpError::TooLarge));
            }
            (Box::new(file), meta.modified().ok().filter(|_| meta.is_file()))
        };
        // What is no dump shows in its first bytes, however many more would come.
        let mut bytes = Vec::new();
        source.by_ref().take(64).read_to_end(&mut bytes).map_err(unreadable)?;
        if let Err(cause @ (DumpError::NotADump | DumpError::Newer(_) | DumpError::TooLarge)) =
            Snapshot::from_bytes(&bytes, pairs)
        {
            return Err(unusable(cause));
        }
        source.take(MAX_DUMP).read_to_end(&mut bytes).map_err(unreadable)?;
        let mut snapshot = Snapshot::from_bytes(&bytes, pairs).map_err(unusable)?;
        snapshot.notes.file_time = modified;
        Ok(snapshot)
    }

    /// Writes a dump whole or not at all, with mode 0600; `-` is standard output.
    pub fn save(&self, path: impl AsRef<Path>, format: DumpFormat) -> Result<()> {
        let path = path.as_ref();
        let bytes = self.to_bytes(format);
        if path == Path::new("-") {
            return io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush()).map_err(Error::Output);
        }
        let written = if format == DumpFormat::Native && self.unpacked_len() > MAX_DUMP {
            Err(io::Error::other("the screen and its history are over the 1 GiB that a dump may hold"))
        } else if fs::metadata(path).is_ok_and(|meta| !meta.is_file()) {
            // A pipe or a device is written to, never replaced.
            File::options().write(true).open(path).and_then(|mut file| file.write_all(&bytes))
        } else {
            crate::os::paths::write_atomically(
                &path.canonicalize().unwrap_or_else(|_| path.into()),
                &bytes,
                true,
            )
        };
        written.map_err(|error| Error::other(format_args!("cannot write {}: {error}", path.display())))
    }
}
