//! The emulator, the optimizer and snapshots, each alone.

#[path = "shared/workloads.rs"]
mod workloads;

use divan::Bencher;
use divan::counter::BytesCount;
use scrmux::internals::Stage;
use scrmux::{ColorPairs, DumpFormat, Snapshot};
use workloads::{FLOODS, flood, repaints};

fn main() {
    divan::main();
}

fn filled(lines: usize) -> Stage {
    let mut stage = Stage::new(120, 40, lines);
    stage.feed(&flood("colour", lines + 40));
    stage
}

#[divan::bench(args = FLOODS, sample_count = 20)]
fn emulate(bencher: Bencher, kind: &str) {
    let output = flood(kind, 50_000);
    let mut stage = Stage::new(120, 40, 10_000);
    bencher.counter(BytesCount::of_slice(&output)).bench_local(|| {
        for turn in output.chunks(64 << 10) {
            stage.feed(turn);
        }
    });
}

#[divan::bench(args = [false, true])]
fn refresh_a_repaint(bencher: Bencher, still: bool) {
    let frames = repaints(still, 500);
    let mut stage = Stage::new(120, 40, 0);
    let mut frames = frames.iter().cycle();
    bencher.bench_local(|| frames.next().map(|frame| (stage.feed(frame), stage.draw())));
}

#[divan::bench(args = [40, 120, 400])]
fn refresh_a_scroll(bencher: Bencher, rows: usize) {
    let mut stage = Stage::new(3 * rows, rows, 1000);
    stage.feed(&flood("plain", rows));
    stage.draw();
    bencher.bench_local(|| (stage.feed(b"one more line\r\n"), stage.draw()));
}

#[divan::bench(args = [10_000, 100_000, 1_000_000], sample_count = 10)]
fn resize(bencher: Bencher, lines: usize) {
    let mut stage = filled(lines);
    bencher.bench_local(|| (stage.resize(50, 20), stage.resize(120, 40)));
}

#[divan::bench(args = [10_000, 100_000], sample_count = 10)]
fn dump(bencher: Bencher, lines: usize) {
    let stage = filled(lines);
    bencher.bench_local(|| stage.snapshot().to_bytes(DumpFormat::Native));
}

#[divan::bench(args = [10_000, 100_000], sample_count = 10)]
fn restore(bencher: Bencher, lines: usize) {
    let dump = filled(lines).snapshot().to_bytes(DumpFormat::Native);
    bencher.bench_local(|| Snapshot::from_bytes(&dump, &ColorPairs::default()).unwrap());
}
