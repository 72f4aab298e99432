//! One Markdown table a suite: a column for each multiplexer, and how scrmux compares with the best of them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::judge::RIGHT_SCREEN;
use crate::muxes::{Mux, TOO_SLOW, keeps_sessions};

pub(crate) fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

pub(crate) struct Table {
    suite: &'static str,
    names: Vec<&'static str>,
}

impl Table {
    pub(crate) fn begin(suite: &'static str, names: Vec<&'static str>) -> Table {
        println!("\n| {suite} | {} | ratio |\n|{}", names.join(" | "), "---|".repeat(names.len() + 2));
        Table { suite, names }
    }

    /// Prints the medians of interleaved runs. `measure` gives `None` where it does not apply.
    pub(crate) fn row(&self, title: &str, runs: usize, measure: impl Fn(&Mux) -> Option<f64>) {
        let mut columns: Vec<Result<Vec<f64>, &str>> = vec![Ok(Vec::new()); self.names.len()];
        for _ in 0..runs {
            for (name, column) in self.names.iter().zip(&mut columns) {
                let Ok(samples) = column else { continue };
                match catch_unwind(AssertUnwindSafe(|| measure(&Mux::new(name)))) {
                    Ok(Some(sample)) => samples.push(sample),
                    Ok(None) => *column = Err(""),
                    Err(panic) => {
                        let why = panic.downcast_ref::<String>().map_or("", String::as_str);
                        *column = Err(match why {
                            TOO_SLOW => TOO_SLOW,
                            _ if why.contains(RIGHT_SCREEN) => "wrong",
                            _ => "failed",
                        });
                    }
                }
            }
        }
        let figures: Vec<Result<f64, &str>> = columns.into_iter().map(|column| column.map(median)).collect();
        let cells: Vec<String> =
            figures.iter().map(|figure| figure.map_or_else(String::from, |it| format!("{it:.1}"))).collect();
        let ratio = self.ratio(title, &figures).map(|ratio| format!("{ratio:.2}")).unwrap_or_default();
        println!("| {title} | {} | {ratio} |", cells.join(" | "));
    }

    /// scrmux's figure over the best peer's. On the wire the limits count as peers, since they can be beaten.
    fn ratio(&self, title: &str, figures: &[Result<f64, &str>]) -> Option<f64> {
        let (ours, theirs): (Vec<_>, Vec<_>) = std::iter::zip(&self.names, figures)
            .filter_map(|(&name, figure)| Some((name, figure.ok()?)))
            .filter(|(name, _)| keeps_sessions(name) || self.suite == "wire")
            .partition(|(name, _)| *name == "scrmux");
        let better = if title.ends_with("MB/s") { f64::max } else { f64::min };
        Some(ours.first()?.1 / theirs.into_iter().map(|(_, figure)| figure).reduce(better)?)
    }
}
