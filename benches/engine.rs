//! The engine in process, on the generated company with random principals.

#[path = "support/company.rs"]
mod company;

use company::Company;
use divan::{Bencher, black_box};
use scopegate::Snapshot;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USERS: [usize; 3] = [1_000, 10_000, 100_000];
/// Enough that every user is asked about, and that the processor's caches cannot hold the answers.
const QUESTIONS: usize = 500_000;

fn main() {
    divan::main();
}

fn checks(bencher: Bencher<'_, '_>, users: usize, prepare: fn(Snapshot) -> Snapshot) {
    let company = Company::new(users);
    let snapshot = prepare(company.snapshot());
    let questions = company.questions(QUESTIONS);
    let check =
        |question: &company::Question| snapshot.check(&question.query()).is_ok_and(|decision| decision.allowed());
    black_box(questions.iter().filter(|question| check(question)).count());
    let mut questions = questions.iter().cycle();
    bencher.bench_local(|| questions.next().map(check));
}

/// From strings to an answer, for a cached principal.
#[divan::bench(args = USERS, sample_size = 20_000, sample_count = 100)]
fn cached_check(bencher: Bencher<'_, '_>, users: usize) {
    checks(bencher, users, |snapshot| snapshot);
}

/// The same with no cache, which is the work of a principal's first check.
#[divan::bench(args = USERS, sample_size = 5_000, sample_count = 50)]
fn first_check(bencher: Bencher<'_, '_>, users: usize) {
    checks(bencher, users, |snapshot| snapshot.with_cache_bytes(0));
}

/// From YAML text to a snapshot.
#[divan::bench(args = USERS, sample_size = 1, sample_count = 7)]
fn compile(bencher: Bencher<'_, '_>, users: usize) {
    let sources = Company::new(users).sources();
    bencher.bench_local(|| scopegate::compile(&sources));
}

/// The diff of the 10,000-user company against a copy with one kind of change.
#[divan::bench(args = ["binding", "role", "parent", "every role", "no bindings"], sample_size = 1, sample_count = 3)]
fn diff(bencher: Bencher<'_, '_>, change: &str) {
    let (old, mut new) = (Company::new(10_000).snapshot(), Company::new(10_000));
    match change {
        "binding" => new.bindings[7].role = 19 - new.bindings[7].role,
        "role" => new.roles[10].truncate(5),
        "parent" => new.parents[100] = Some(7),
        "every role" => new.roles.rotate_left(1),
        _ => new.bindings.clear(),
    }
    let new = new.snapshot();
    bencher.bench_local(|| old.diff(&new).to_string());
}
