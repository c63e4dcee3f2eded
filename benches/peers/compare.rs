//! Times a check in Scopegate and in Cedar, in turns, after making sure that they agree.

mod cedar;
#[path = "../support/company.rs"]
mod company;
mod start;

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use company::{Company, Question};
use scopegate::{Snapshot, Sources};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 9;

/// Nanoseconds a question.
fn time(questions: &[Question], allows: impl Fn(&Question) -> bool) -> f64 {
    let started = Instant::now();
    black_box(questions.iter().filter(|question| allows(question)).count());
    started.elapsed().as_nanos() as f64 / questions.len() as f64
}

/// Prints the median time of each of three contenders, and the median ratio of the first to each other.
fn print_medians(names: [&str; 3], unit: &str, rounds: &[[f64; 3]]) {
    let median = |of: &dyn Fn(&[f64; 3]) -> f64| {
        let mut values: Vec<_> = rounds.iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let times = [0, 1, 2].map(|index| format!("{} {:.0} {unit}", names[index], median(&|round| round[index])));
    let ratios =
        [1, 2].map(|index| format!("{} / {}: {:.1}", names[0], names[index], median(&|round| round[0] / round[index])));
    println!("  {}\n  {}", times.join("; "), ratios.join("; "));
}

fn main() -> Result<(), Box<dyn Error>> {
    for users in [1_000, 10_000, 100_000] {
        let company = Company::new(users);
        let files = cedar::Cedar::files(&company)?;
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
