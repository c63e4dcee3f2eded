//! Times the company without conditions and denies, beside the baseline.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use crate::company::{Company, Question};
use crate::timing::{median, time};
use crate::{ROUNDS, baseline};

pub fn report(users: usize) -> Result<(), Box<dyn Error>> {
    let company = Company::new(users);
    let questions = company.questions(50 * users);
    let sources = company.sources();
    let baseline_sources = baseline::Sources::new().with("company.yaml", company.yaml());
    println!("{users} users, no conditions or denies");

    let current = scopegate::compile(&sources)?;
    let earlier = baseline::compile(&baseline_sources)?;
    compare_checks("cached check", &current, &earlier, &questions)?;
    compare_checks(
        "first check",
        &current.with_cache_bytes(0),
        &earlier.with_cache_bytes(0),
        &questions[..10 * users],
    )?;

    let compile = || milliseconds(|| scopegate::compile(&sources));
    let compile_baseline = || milliseconds(|| baseline::compile(&baseline_sources));
    take_turns("compiling", "ms", compile, compile_baseline);
    Ok(())
}

fn compare_checks(
    name: &str,
    current: &scopegate::Snapshot,
    earlier: &baseline::Snapshot,
    questions: &[Question],
) -> Result<(), Box<dyn Error>> {
    let allows = |one: &Question| current.check(&one.query()).is_ok_and(|decision| decision.allowed());
    let baseline_allows = |one: &Question| {
        let query = baseline::Query::new(&one.principal, &one.permission, &one.scope).environment(one.environment);
        earlier.check(&query).is_ok_and(|decision| decision.allowed())
    };
    // This pass fills both caches.
    if let Some(question) = questions.iter().find(|one| allows(one) != baseline_allows(one)) {
        return Err(format!("the baseline disagrees on {}", question.query()).into());
    }
    take_turns(name, "ns", || time(questions, allows), || time(questions, baseline_allows));
    Ok(())
}

fn milliseconds<T>(work: impl Fn() -> T) -> f64 {
    let started = Instant::now();
    let _result = black_box(work());
    started.elapsed().as_secs_f64() * 1e3
}

fn take_turns(name: &str, unit: &str, current: impl Fn() -> f64, earlier: impl Fn() -> f64) {
    let rounds: Vec<_> = (0..ROUNDS).map(|_| [current(), earlier()]).collect();
    println!(
        "  {name}: {:.0} {unit}; baseline {:.0} {unit}; ratio {:.2}",
        median(&rounds, |round| round[0]),
        median(&rounds, |round| round[1]),
        median(&rounds, |round| round[0] / round[1]),
    );
}
