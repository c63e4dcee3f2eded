//! Benchmarks of real processes. Name the parts to run, or none for all but `soak`.
//!
//! Servers run as children with one thread each. CPU time and memory come from `/proc`, so this
//! needs Linux.

mod baseline;
mod calls;
mod cerbos;
mod feed;
mod footprint;
mod latency;
mod process;
mod soak;
#[path = "../../tests/support/mod.rs"]
mod support;

use anyhow::Result;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values.into_iter().collect(), 0.5)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let named: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let all = ["calls", "latency", "memory", "console", "feed"].map(String::from);
    for part in if named.is_empty() { &all[..] } else { &named } {
        match part.as_str() {
            "baseline" => baseline::serve().await?,
            "calls" => calls::run().await?,
            "latency" => latency::run().await?,
            "memory" => footprint::memory().await?,
            "console" => footprint::console().await?,
            "feed" => feed::run().await?,
            "soak" => soak::run().await?,
            other => anyhow::bail!("there is no part `{other}`"),
        }
    }
    Ok(())
}
