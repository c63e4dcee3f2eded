//! The fuzz targets whose input is a gRPC message, or a field of one.

use prost::Message as _;

use crate::base::limits;
use crate::base::sources::Sources;
use crate::engine::facts::NO_FACTS;
use crate::services::sidecar::wire;
use crate::transport::api::{BatchCheckRequest, CheckRequest, PageRequest, Revision, Update};
use crate::transport::feed::{DeltaAssembler, delta_updates};
use crate::transport::paging;

/// Any update applies or is rejected, the delta to its result leads there again, and no file's name leaves the folder.
pub(super) fn feed(input: &[u8]) {
    let Ok(update) = Update::decode(input) else { return };
    let base = Sources::new().with("a.yaml", "0123456789");
    let mut assembler = DeltaAssembler::from_base(base.clone());
    if assembler.apply(&update.splices).is_err() {
        return;
    }
    let target = assembler.into_sources();
    for (name, _) in target.iter() {
        assert!(!name.starts_with('/') && !name.contains("/."));
    }

    let mut follower = DeltaAssembler::from_base(base.clone());
    for update in delta_updates(1, &base, &target, Revision::default()) {
        assert!(follower.apply(&update.splices).is_ok());
    }
    assert!(follower.finish(target.digest().as_bytes()).is_ok());
}

/// Any page token is rejected, or gives a page that has a next token unless it ends the list.
pub(super) fn page(text: &str) {
    let version = paging::PolicyVersion { revision: 1, digest: "digest" };
    let page_at = |token| paging::page(Vec::from_iter(0..10), version, "list", &PageRequest { size: 3, token });
    let real_token = page_at(String::new()).map(|(_, page)| page.next_token).unwrap_or_default();
    // A real token ends in the offset, here 3. The fuzzer could not guess the hash before it, so it gets that part.
    let with_real_start = format!("{}{text}", real_token.trim_end_matches('3'));
    for token in [text.to_owned(), with_real_start] {
        let Ok((items, page)) = page_at(token) else { continue };
        assert!(items.len() <= 3);
        let ends_list = items.last().is_none_or(|last| *last == 9);
        assert_eq!(page.next_token.is_empty(), ends_list);
    }
}

/// The sidecar's own reader of checks agrees with prost on all that it accepts.
pub(super) fn check(input: &[u8]) {
    assert_same_batch_size(input);
    assert_same_check(input);
}

fn assert_same_batch_size(input: &[u8]) {
    let mut count = 0;
    let result = wire::each_check::<wire::Malformed>(input, |_| {
        count += 1;
        Ok(())
    });
    if let (Ok(()), Ok(batch)) = (result, BatchCheckRequest::decode(input)) {
        assert_eq!(count, batch.checks.len());
    }
}

fn assert_same_check(input: &[u8]) {
    let mut check = wire::Check::default();
    let Ok(()) = check.merge(input) else { return };
    let facts = check.take_facts();
    let query = check.query(facts.as_ref().unwrap_or(&NO_FACTS));
    // Past a limit, the reader keeps only enough for the query to be rejected.
    if query.groups.len() > limits::ASSERTED_GROUPS || query.attributes.len() > limits::ATTRIBUTES {
        return;
    }
    let by_prost = CheckRequest::decode(input).map(CheckRequest::parse);
    if let Err(error) = &facts {
        // The reader's limits also count values that a later field replaces, which prost forgets.
        let is_over_limit = error.to_string().starts_with("facts is over the limit");
        assert!(is_over_limit || !matches!(by_prost, Ok(Ok(_))), "{error}");
        return;
    }
    assert!(matches!(by_prost, Ok(Ok(_))), "{by_prost:?}");
    let Ok(Ok(parsed)) = by_prost else { return };
    assert_eq!(format!("{query:?}"), format!("{:?}", parsed.query()));
    assert_eq!(check.min_revision, parsed.min_revision());
    assert_eq!(wire::Check::min_revision(input).ok(), Some(check.min_revision));
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use prost::encoding::encode_varint;

    use super::*;

    fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
        let mut encoded = vec![number << 3 | 2];
        encode_varint(bytes.len() as u64, &mut encoded);
        encoded.extend(bytes);
        encoded
    }

    /// Usually one part, and sometimes none or several.
    fn repeat(random: &mut Rng, mut part: impl FnMut(&mut Rng) -> Vec<u8>) -> Vec<u8> {
        let count = random.choice([0, 1, 1, 1, 1, 2, 2, 3]).unwrap();
        (0..count).flat_map(|_| part(random)).collect()
    }

    /// A `Struct` whose few keys often clash, and whose entries have their fields in any order and number.
    fn random_struct(random: &mut Rng, depth: usize) -> Vec<u8> {
        let keys = if depth == 0 { ["resource", "resource", "context"] } else { ["a", "b", "é"] };
        repeat(random, |random| {
            let mut parts = vec![field(1, random.choice(keys).unwrap().as_bytes())];
            for _ in 0..random.choice([1, 1, 2]).unwrap() {
                parts.push(field(2, &repeat(random, |random| random_kind(random, depth + 1))));
            }
            random.shuffle(&mut parts);
            field(1, &parts.concat())
        })
    }

    /// One field of a `Value`.
    fn random_kind(random: &mut Rng, depth: usize) -> Vec<u8> {
        let is_source = depth == 1 && random.u8(..8) > 0;
        let kinds = if depth < 4 { 10 } else { 7 };
        match if is_source { 7 } else { random.u8(..kinds) } {
            0 => vec![0x08, random.u8(..2)],
            1 => [&[0x11][..], &random.choice([1.5, -0.0, f64::NAN]).unwrap().to_le_bytes()].concat(),
            2 => vec![0x20, random.u8(..3)],
            3 => field(9, b"unknown"),
            4..=6 => field(3, random.choice(["", "x", "y"]).unwrap().as_bytes()),
            7 => field(5, &random_struct(random, depth)),
            _ => field(6, &repeat(random, |random| field(1, &repeat(random, |random| random_kind(random, depth + 1))))),
        }
    }

    fn random_facts_field(random: &mut Rng) -> Vec<u8> {
        if random.u8(..4) > 0 {
            return field(10, &random_struct(random, 0));
        }
        let name = random.choice(["resource.a", "context.b"]).unwrap();
        field(11, &[field(1, name.as_bytes()), field(2, &[random.u8(b'0'..b'3')])].concat())
    }

    /// A fuzzer is slow to find facts that are merged at several levels at once, so this builds them.
    #[test]
    fn facts_in_any_encoding_are_read_as_prost_reads_them() {
        let mut random = Rng::with_seed(1);
        let mut with_facts = 0;
        for _ in 0..10_000 {
            let mut input = repeat(&mut random, random_facts_field);
            let mut check = wire::Check::default();
            check.merge(&input).unwrap();
            with_facts += usize::from(check.take_facts().is_ok_and(|facts| !facts.is_empty()));
            super::check(&input);

            if !input.is_empty() {
                let position = random.usize(..input.len());
                input[position] = random.u8(..);
                super::check(&input);
            }
        }
        assert!(with_facts > 3_000, "{with_facts}");
    }
}
