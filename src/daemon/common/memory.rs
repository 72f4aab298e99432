//! Finding out whether a large screen fits before it is made, since a failed allocation ends the daemon.

use std::io;

use crate::screen::{Cell, Size};

/// The memory that it takes to hold a screen with this many cells in use, and to save it.
pub(crate) fn for_cells(cells: usize) -> usize {
    const BOTH_GRIDS: usize = 2 * Size::MAX.cols * Size::MAX.rows;
    const COPIES: usize = 2;
    cells.min(BOTH_GRIDS) * size_of::<Cell>() * COPIES
}

/// Fails if the process's limits leave no room for `bytes` more. It touches no memory.
pub(crate) fn check_room(bytes: usize) -> io::Result<()> {
    memmap2::MmapMut::map_anon(bytes).map(drop).map_err(|_| {
        let message = format!("the daemon has no room for {} MiB more of memory", bytes.div_ceil(1 << 20));
        io::Error::new(io::ErrorKind::OutOfMemory, message)
    })
}
