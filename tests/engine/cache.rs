//! The cache of effective permissions: its bound, and checks that allocate nothing.

use scopegate::{Query, Sources};

use crate::support::company::Company;
use crate::support::policies::{can_view, compiled, with_model};
use crate::support::random::Random;

#[test]
fn a_repeated_check_allocates_nothing() {
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let snapshot = compiled(&Sources::new().with("p.json", random.policy().to_string()));
        let asks: Vec<_> = (0..200).map(|_| random.ask()).collect();
        let run = || asks.iter().for_each(|ask| _ = snapshot.check(&ask.query()).unwrap());
        assert!(allocation_counter::measure(run).count_total > 0);
        assert_eq!(allocation_counter::measure(run).count_total, 0, "seed {seed}");
    }
}

#[test]
fn a_repeated_check_with_facts_and_denies_allocates_nothing() {
    for seed in 0..40 {
        let mut random = Random::with_rules(seed);
        let snapshot = compiled(&Sources::new().with("p.json", random.policy().to_string()));
        let mut asks: Vec<_> = (0..200).map(|_| random.ask()).collect();
        for ask in &mut asks {
            // A list that is given as text has to be parsed.
            ask.attributes.remove("readers");
        }
        let run = || asks.iter().for_each(|ask| _ = snapshot.check(&ask.query()).unwrap());
        // This fills the cache.
        run();
        assert_eq!(allocation_counter::measure(run).count_total, 0, "seed {seed}");
    }
}

#[test]
fn unknown_principals_take_no_memory_and_evict_nobody() {
    let policy = "bindings: [{role: viewer, principals: [\"user:real\", \"serviceaccount:*\"], scope: /}]";
    let snapshot = compiled(&with_model(policy)).with_cache_bytes(4_096);
    assert!(can_view(&snapshot, "user:real"));
    let before = snapshot.stats();
    let flood = allocation_counter::measure(|| {
        for n in 0..1_000_000 {
            assert!(!can_view(&snapshot, &format!("user:{n}")) && can_view(&snapshot, &format!("serviceaccount:{n}")));
        }
    });
    assert_eq!((flood.bytes_current, snapshot.stats(), before.cache_entries), (0, before, 1));
}

#[test]
fn a_full_cache_stays_within_its_bound_and_keeps_busy_principals() {
    const BOUND: usize = 100_000;
    let company = Company::new(2_000);
    let snapshot = compiled(&company.sources()).with_cache_bytes(BOUND);
    let busy = Query::new("user:user7", "type0:view", "/org0");
    let mut refills = 0;
    let held = allocation_counter::measure(|| {
        for user in 0..2_000 {
            _ = snapshot.check(&Query::new(&format!("user:user{user}"), "type0:view", "/org0")).unwrap();
            refills += allocation_counter::measure(|| _ = snapshot.check(&busy).unwrap()).count_total.min(1);
            assert!(snapshot.stats().cache_bytes <= BOUND);
        }
    });
    assert!((BOUND / 2..=BOUND).contains(&(held.bytes_current as usize)), "{held:?}");
    assert_eq!(refills, 1);
}

#[test]
fn threads_that_fill_and_evict_together_get_right_answers() {
    let company = Company::new(1_000);
    let (uncached, small) =
        (compiled(&company.sources()).with_cache_bytes(0), compiled(&company.sources()).with_cache_bytes(20_000));
    let questions = company.questions(3_000);
    let expected: Vec<_> =
        questions.iter().map(|question| uncached.check(&question.query()).unwrap().reason()).collect();
    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| {
                for (question, expected) in questions.iter().zip(&expected) {
                    assert_eq!(small.check(&question.query()).unwrap().reason(), *expected);
                    assert!(small.stats().cache_bytes <= 20_000);
                }
            });
        }
    });
}
