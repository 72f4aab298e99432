//! A native dump. Besides trying the bytes as they are, it makes a sound file round them, so that what
//! lies behind the checksum and LZ4 is reached: two bytes say how much is blocks, and the rest is the head.
#![no_main]

use scrmux::internals::use_dump;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    use_dump(bytes);
    let Some((length, rest)) = bytes.split_first_chunk() else { return };
    let (blocks, head) = rest.split_at(rest.len().min(u16::from_le_bytes(*length).into()));
    let stored = lz4_flex::compress(head);
    let lengths = [40 + stored.len() + blocks.len(), head.len(), stored.len()]
        .map(|length| (length as u64).to_le_bytes());
    let mut dump = [b"\x89SCRMUX\n\x01\0\0\0", lengths.as_flattened(), &stored, blocks].concat();
    dump.extend(crc32fast::hash(&dump).to_le_bytes());
    use_dump(&dump);
});
