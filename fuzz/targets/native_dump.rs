//! A native dump, whose length and checksum are made right so that what lies behind them is reached.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut dump = bytes.to_vec();
    if let Some(body) = bytes.len().checked_sub(4).filter(|&body| body >= 20) {
        dump[12..20].copy_from_slice(&(bytes.len() as u64).to_le_bytes());
        let checksum = crc32fast::hash(&dump[..body]);
        dump[body..].copy_from_slice(&checksum.to_le_bytes());
    }
    scrmux::internals::use_dump(&dump);
});
