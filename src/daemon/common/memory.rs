//! Asking whether there is room for a large screen before it is made, since a failed allocation ends the
//! daemon; and giving memory back.

use std::io;
use std::time::Duration;

use tokio::sync::Notify;

use crate::screen::{Cell, Size};

/// Memory is given back this long after it was freed, so that a run of frees is one trim.
const TRIM_DELAY: Duration = Duration::from_millis(100);

static FREED: Notify = Notify::const_new();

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

/// Memory was freed that may be worth giving back.
pub(crate) fn note_freed() {
    FREED.notify_one();
}

pub(crate) async fn give_back_what_is_freed() {
    loop {
        FREED.notified().await;
        tokio::time::sleep(TRIM_DELAY).await;
        crate::os::sys::trim_heap();
    }
}
