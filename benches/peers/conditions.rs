//! Times a check under conditions and denies, beside a plain check and beside Cedar with the same rules.

use std::error::Error;

use cedar_policy::Context;
use fastrand::Rng;
use scopegate::{Facts, Reason, Sources};

use crate::ROUNDS;
use crate::cedar::Cedar;
use crate::company::{Company, Question};
use crate::rules::{QueryFacts, Rules};
use crate::timing::{median, time};

/// A server has just read a query's facts, so they are in the processor's cache. Few enough sets stay there too.
const FACT_SETS: usize = 256;
/// One query in this many is about the principal's own resource, and so has facts of its own.
const OWN_RESOURCE_EVERY: usize = 50;

/// The same facts as each engine takes them. Building them is not timed for either.
struct FactSet {
    facts: Facts,
    context: Context,
}

struct QuestionWithFacts {
    question: Question,
    fact_set: usize,
}

/// Nanoseconds a check.
struct Round {
    cedar: f64,
    conditional: f64,
    plain: f64,
}

pub fn report(users: usize) -> Result<(), Box<dyn Error>> {
    let company = Company::new(users);
    let rules = Rules::new(&company);
    let plain = company.snapshot();
    let conditional = scopegate::compile(&Sources::new().with("company.json", rules.json(&company)?))?;
    let cedar = Cedar::load(&Cedar::files(&company, &rules)?)?;
    let mut fact_sets = Vec::new();
    let questions = questions_with_facts(&company, &cedar, &mut fact_sets)?;

    let check =
        |one: &QuestionWithFacts| conditional.check(&one.question.query().facts(&fact_sets[one.fact_set].facts));
    let allows = |one: &QuestionWithFacts| check(one).is_ok_and(|decision| decision.allowed());
    let plain_allows =
        |one: &QuestionWithFacts| plain.check(&one.question.query()).is_ok_and(|answer| answer.allowed());
    let cedar_allows =
        |one: &QuestionWithFacts| cedar.allows_in(&one.question, fact_sets[one.fact_set].context.clone());
    if let Some(one) = questions[..3 * users].iter().find(|one| allows(one) != cedar_allows(one)) {
        let query = one.question.query().facts(&fact_sets[one.fact_set].facts);
        return Err(format!("the engines disagree on {query}").into());
    }

    // These passes fill both caches.
    let decisions: Vec<_> = questions.iter().map(check).collect::<Result<_, _>>()?;
    let percent = |count: usize| 100.0 * count as f64 / questions.len() as f64;
    let percent_with = |reason| percent(decisions.iter().filter(|decision| decision.reason() == reason).count());
    println!(
        "{users} users, a condition on a third of the bindings, and {} denies\n  \
         {:.0}% allowed, or {:.0}% without them; {:.1}% stopped by a deny, and {:.1}% by a binding's condition",
        rules.denies.len(),
        percent(decisions.iter().filter(|decision| decision.allowed()).count()),
        percent(questions.iter().filter(|one| plain_allows(one)).count()),
        percent_with(Reason::Denied),
        percent_with(Reason::ConditionNotMet),
    );

    let mut rounds = Vec::new();
    for few in questions.chunks(users / 2).take(ROUNDS) {
        rounds.push(Round {
            cedar: time(few, cedar_allows),
            conditional: time(&questions, allows),
            plain: time(&questions, plain_allows),
        });
    }
    println!(
        "  Cedar {:.0} ns; with the rules {:.0} ns; plain {:.0} ns\n  \
         with the rules / plain: {:.2}; Cedar / with the rules: {:.1}",
        median(&rounds, |round| round.cedar),
        median(&rounds, |round| round.conditional),
        median(&rounds, |round| round.plain),
        median(&rounds, |round| round.conditional / round.plain),
        median(&rounds, |round| round.cedar / round.conditional),
    );
    Ok(())
}

/// The company's questions. Their facts are added to `fact_sets`.
fn questions_with_facts(
    company: &Company,
    cedar: &Cedar,
    fact_sets: &mut Vec<FactSet>,
) -> Result<Vec<QuestionWithFacts>, Box<dyn Error>> {
    let users = company.users.len();
    let mut rng = Rng::with_seed(users as u64);
    for _ in 0..FACT_SETS {
        let author = format!("user:user{}", rng.usize(..users));
        fact_sets.push(FactSet::new(&QueryFacts::new(&author, &mut rng), cedar)?);
    }
    let mut questions = Vec::new();
    for question in company.questions(50 * users) {
        let mut fact_set = rng.usize(..FACT_SETS);
        if rng.usize(..OWN_RESOURCE_EVERY) == 0 {
            fact_set = fact_sets.len();
            fact_sets.push(FactSet::new(&QueryFacts::new(&question.principal, &mut rng), cedar)?);
        }
        questions.push(QuestionWithFacts { question, fact_set });
    }
    Ok(questions)
}

impl FactSet {
    fn new(facts: &QueryFacts, cedar: &Cedar) -> Result<Self, Box<dyn Error>> {
        Ok(Self { facts: Facts::from_json(&facts.to_json())?, context: cedar.context(facts)? })
    }
}
