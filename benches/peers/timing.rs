//! Times contenders that take turns, and sums up their rounds.

use std::hint::black_box;
use std::time::Instant;

/// Nanoseconds a question.
pub fn time<Q>(questions: &[Q], allows: impl Fn(&Q) -> bool) -> f64 {
    let started = Instant::now();
    black_box(questions.iter().filter(|question| allows(question)).count());
    started.elapsed().as_nanos() as f64 / questions.len() as f64
}

/// The median of what each round gives.
pub fn median<R>(rounds: &[R], of: impl Fn(&R) -> f64) -> f64 {
    let mut values: Vec<_> = rounds.iter().map(of).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints the median time of each of three contenders, and the median ratio of the first to each other.
pub fn print_medians(names: [&str; 3], unit: &str, rounds: &[[f64; 3]]) {
    let times = [0, 1, 2].map(|index| format!("{} {:.0} {unit}", names[index], median(rounds, |round| round[index])));
    let ratios = [1, 2].map(|index| {
        format!("{} / {}: {:.1}", names[0], names[index], median(rounds, |round| round[0] / round[index]))
    });
    println!("  {}\n  {}", times.join("; "), ratios.join("; "));
}
