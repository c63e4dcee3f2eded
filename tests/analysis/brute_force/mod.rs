//! Holds the diff and the guard against brute force.
//!
//! A seed draws a few [`features`]. The [`generator`] makes tiny policies that use only those, so that [`queries`] can
//! list every query that such policies could tell apart. `Snapshot::check` then answers them all.
//!
//! A failure prints its seed, and the two policies as small as [`shrink`] can make them. `SEED=7` runs only that seed.

mod diff;
mod entries;
mod facts;
mod features;
mod generator;
mod guard;
mod queries;
mod rare_pairs;
mod shrink;

use std::ops::Range;

use crate::support::policies::effort;

/// `per_effort` seeds for each unit of `EFFORT`.
fn seeds(per_effort: u64) -> Range<u64> {
    match only_seed() {
        Some(seed) => seed..seed + 1,
        None => 0..per_effort * effort(),
    }
}

fn only_seed() -> Option<u64> {
    std::env::var("SEED").ok().map(|seed| seed.parse().unwrap())
}

/// Fails if a test met too few cases of some kind to mean much.
#[track_caller]
fn assert_enough(what: &str, count: u64, per_effort: u64) {
    println!("{count} {what}");
    assert!(only_seed().is_some() || count >= per_effort * effort(), "only {count} {what}");
}
