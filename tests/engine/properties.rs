//! The compiled engine agrees with the plain interpreter on random policies.

use std::collections::BTreeMap;

use scopegate::{Reason, Sources};
use serde_json::{Value, json};

use crate::support::interpreter::Interpreter;
use crate::support::policies::{compiled, one_file};
use crate::support::random::{NOW, Random, now};

#[test]
fn engine_agrees_with_interpreter_cold_cached_and_evicting() {
    let mut reasons = BTreeMap::<Reason, usize>::new();
    for seed in 0..250 {
        let mut random = Random::new(seed);
        let policy = random.policy();
        let interpreter = Interpreter { policy: &policy, now: NOW };
        let snapshots = [0, 1_000, 1 << 20].map(|bytes| compiled(&one_file(&policy)).with_cache_bytes(bytes));
        for _ in 0..120 {
            let ask = random.ask();
            let expected = interpreter.allows(&ask);
            let reason = snapshots[0].check(&ask.query().at(now())).unwrap().reason();
            for snapshot in snapshots.iter().chain(&snapshots) {
                let decision = snapshot.check(&ask.query().at(now())).unwrap();
                assert_eq!(
                    (decision.allowed(), decision.reason()),
                    (expected, reason),
                    "seed {seed}: {ask:?}\n{policy}"
                );
            }
            *reasons.entry(reason).or_default() += 1;
        }
    }
    // Agreement means little unless every step of the rule decided many queries.
    assert_eq!(reasons.len(), 13, "{reasons:?}");
    assert!(reasons.values().all(|count| *count >= 50) && reasons[&Reason::Granted] > 5_000, "{reasons:?}");
}

#[test]
fn order_format_and_split_into_files_never_matter() {
    for seed in 1_000..1_060 {
        let mut random = Random::new(seed);
        let policy = random.policy();
        let mut documents = Vec::new();
        for (key, value) in policy.as_object().unwrap() {
            match value.as_array() {
                Some(entries) if key != "levels" => documents.extend(entries.iter().map(|entry| json!({key: [entry]}))),
                _ => documents.push(json!({key: value})),
            }
        }
        random.0.shuffle(&mut documents);
        let scattered = documents.chunks(7).enumerate().fold(Sources::new(), |sources, (index, documents)| {
            let (extension, separator) = if index % 2 == 0 { ("yaml", "\n---\n") } else { ("json", "\n") };
            let text: Vec<_> = documents.iter().map(Value::to_string).collect();
            sources.with(format!("{index}.{extension}"), text.join(separator))
        });

        let (whole, scattered) = (compiled(&one_file(&policy)), compiled(&scattered));
        for _ in 0..300 {
            let ask = random.ask();
            let query = ask.query().at(now());
            assert_eq!(
                whole.check(&query).unwrap().reason(),
                scattered.check(&query).unwrap().reason(),
                "seed {seed}: {ask:?}"
            );
        }
    }
}
