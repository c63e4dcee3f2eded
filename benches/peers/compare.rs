//! Times a check in Scopegate and in Cedar, in turns, after making sure that they agree.

mod cedar;
#[path = "../support/company.rs"]
mod company;

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use company::{Company, Question};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 9;

/// Nanoseconds a question.
fn time(questions: &[Question], allows: impl Fn(&Question) -> bool) -> f64 {
    let started = Instant::now();
    black_box(questions.iter().filter(|question| allows(question)).count());
    started.elapsed().as_nanos() as f64 / questions.len() as f64
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("| Users | Allowed | Cedar | Scopegate, cached | Ratio |\n| --- | --- | --- | --- | --- |");
    for users in [1_000, 10_000, 100_000] {
        let company = Company::new(users);
        let (snapshot, cedar) = (company.snapshot(), cedar::Cedar::load(&company)?);
        let allows = |question: &Question| snapshot.check(&question.query()).is_ok_and(|decision| decision.allowed());
        let questions = company.questions(500_000);
        if let Some(question) = questions[..50_000].iter().find(|question| allows(question) != cedar.allows(question)) {
            return Err(format!("the engines disagree on {:?}", question.query()).into());
        }
        let allowed = 100 * questions.iter().filter(|question| allows(question)).count() / questions.len();

        let round = |theirs| (time(theirs, |question| cedar.allows(question)), time(&questions, allows));
        let rounds: Vec<_> = questions.chunks(10_000).take(ROUNDS).map(round).collect();
        let column = |of: fn(&(f64, f64)) -> f64| median(rounds.iter().map(of).collect());
        let (theirs, ours, ratio) =
            (column(|round| round.0 / 1e3), column(|round| round.1), column(|round| round.0 / round.1));
        println!("| {users} | {allowed}% | {theirs:.1} µs | {ours:.0} ns | {ratio:.0} |");
    }
    Ok(())
}
