//! Times Scopegate beside Cedar, and beside an earlier Scopegate, the baseline. They take turns, and must agree.
//!
//! The arguments choose among the parts `cedar`, `plain`, `conditions`, `diffs` and `guard`. Without any, all run. The
//! last four use a company of 10,000 users, or as many as `USERS` says.

mod cedar;
#[path = "../support/company.rs"]
mod company;
mod conditions;
mod diffs;
mod guard;
mod plain;
mod rules;
mod start;
mod timing;

use std::env;
use std::error::Error;

use company::{Company, Question};
#[cfg(feature = "baseline")]
use earlier as baseline;
use rules::Rules;
// This keeps the parts that need a baseline compiling. They do not run without one.
#[cfg(not(feature = "baseline"))]
use scopegate as baseline;
use scopegate::{Snapshot, Sources};
use timing::{print_medians, time};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 9;

fn main() -> Result<(), Box<dyn Error>> {
    let users = env::var("USERS").map_or(Ok(10_000), |text| text.parse())?;
    if users < 1_000 {
        return Err("USERS must be at least 1000".into());
    }
    // Cargo adds `--bench`.
    let mut parts: Vec<_> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if parts.is_empty() {
        parts = ["cedar", "plain", "conditions", "diffs", "guard"].map(String::from).into();
    }
    for part in parts {
        match part.as_str() {
            "plain" | "diffs" if !cfg!(feature = "baseline") => {
                println!("`{part}` is skipped: it needs the baseline, which benches/peers/run adds");
            }
            "cedar" => report_beside_cedar()?,
            "plain" => plain::report(users)?,
            "conditions" => conditions::report(users)?,
            "diffs" => diffs::report(users)?,
            "guard" => guard::report(users)?,
            _ => return Err(format!("`{part}` is not `cedar`, `plain`, `conditions`, `diffs` or `guard`").into()),
        }
    }
    Ok(())
}

/// Checks and starts, without conditions and denies.
fn report_beside_cedar() -> Result<(), Box<dyn Error>> {
    for users in [1_000, 10_000, 100_000] {
        let company = Company::new(users);
        let files = cedar::Cedar::files(&company, &Rules::default())?;
        let (snapshot, cedar) = (company.snapshot(), cedar::Cedar::load(&files)?);
        // It is read from JSON, so that both forms of the company are held against Cedar.
        let uncached = scopegate::compile(&Sources::new().with("company.json", company.json()))?.with_cache_bytes(0);

        let allows = |snapshot: &Snapshot, question: &Question| {
            snapshot.check(&question.query()).is_ok_and(|decision| decision.allowed())
        };
        let questions = company.questions(500_000);
        let disputed = |one: &&Question| [allows(&snapshot, one), allows(&uncached, one)] != [cedar.allows(one); 2];
        if let Some(question) = questions[..30_000].iter().find(disputed) {
            return Err(format!("the engines disagree on {}", question.query()).into());
        }
        let allowed = 100 * questions.iter().filter(|question| allows(&snapshot, question)).count() / questions.len();

        let round = |few| {
            [
                time(few, |one| cedar.allows(one)),
                time(&questions, |one| allows(&snapshot, one)),
                time(few, |one| allows(&uncached, one)),
            ]
        };
        let rounds: Vec<_> = questions.chunks(5_000).take(ROUNDS).map(round).collect();
        println!("{users} users, {allowed}% allowed");
        print_medians(["Cedar", "cached", "first check"], "ns", &rounds);
        start::report(&company, &files)?;
    }
    Ok(())
}
