//! Computes the delta between two versions of a policy's files, as the feed's messages.

use std::mem;

use hyper::body::Bytes;
use prost::Message as _;

use super::hunks::{Hunk, find_hunks};
use crate::base::sources::Sources;
use crate::transport::api::{Revision, Splice, Update};

/// The most that one splice inserts. A message is closed once it holds this much, so it stays near twice this at worst.
const CHUNK_BYTES: usize = 256 << 10;
/// The most that a splice takes in a message, besides its file's name and what it inserts.
const SPLICE_OVERHEAD_BYTES: usize = 32;

/// The messages that build `target` from no files.
pub(crate) fn full_updates(target: &Sources, revision: Revision) -> Vec<Update> {
    delta_updates(0, &Sources::new(), target, revision)
}

/// The messages that turn `base`, the files of `base_revision`, into `target`.
pub(crate) fn delta_updates(base_revision: u64, base: &Sources, target: &Sources, revision: Revision) -> Vec<Update> {
    let mut splices = Vec::new();
    for name in base.files.keys() {
        if !target.files.contains_key(name) {
            splices.push(Splice { file: name.clone(), remove: true, ..Splice::default() });
        }
    }
    for (name, new) in &target.files {
        match base.files.get(name) {
            Some(old) if old == new => {}
            Some(old) => splices.extend(file_splices(name, old, new)),
            None => splices.extend(file_splices(name, &[], new)),
        }
    }
    pack_into_messages(splices, base_revision, revision)
}

/// The splices that turn one file from `old` into `new`.
///
/// A receiver checks the policy's size after every splice. So the hunks that shrink the file go first,
/// and on the way it is never larger than both versions. They go from back to front, so that nothing before
/// a hunk has changed yet, and its offset is the old one. The others go from front to back, so that
/// everything before a hunk has changed already, and its offset is the new one.
fn file_splices(name: &str, old: &[u8], new: &[u8]) -> Vec<Splice> {
    // Fewer unchanged bytes than this are cheaper to send than to skip with another splice.
    let least_gap = name.len() + SPLICE_OVERHEAD_BYTES;
    let hunks = find_hunks(old, new, least_gap);
    let (shrinking, others): (Vec<Hunk>, Vec<Hunk>) =
        hunks.into_iter().partition(|hunk| hunk.new.len() < hunk.old.len());

    let mut splices = Vec::new();
    for hunk in shrinking.into_iter().rev() {
        splices.extend(chunked_splices(name, hunk.old.start, hunk.old.len(), &new[hunk.new]));
    }
    for hunk in others {
        splices.extend(chunked_splices(name, hunk.new.start, hunk.old.len(), &new[hunk.new]));
    }
    splices
}

/// One change as splices that each fit in a message. There is always one, which is what creates an empty file.
fn chunked_splices(name: &str, offset: usize, delete: usize, insert: &[u8]) -> Vec<Splice> {
    let splice = |offset: usize, delete: usize, chunk: &[u8]| Splice {
        file: name.into(),
        offset: offset as u64,
        delete: delete as u64,
        insert: Bytes::copy_from_slice(chunk),
        remove: false,
    };
    let mut chunks = insert.chunks(CHUNK_BYTES);
    let mut splices = vec![splice(offset, delete, chunks.next().unwrap_or_default())];
    for chunk in chunks {
        let inserted_so_far = splices.len() * CHUNK_BYTES;
        splices.push(splice(offset + inserted_so_far, 0, chunk));
    }
    splices
}

/// Only the last message has the revision, which tells the receiver that the update is complete.
fn pack_into_messages(splices: Vec<Splice>, base_revision: u64, revision: Revision) -> Vec<Update> {
    let mut messages = Vec::new();
    let mut pending = Vec::new();
    let mut pending_bytes = 0;
    for splice in splices {
        if pending_bytes >= CHUNK_BYTES {
            messages.push(Update { base_revision, splices: mem::take(&mut pending), revision: None });
            pending_bytes = 0;
        }
        pending_bytes += splice.encoded_len();
        pending.push(splice);
    }
    messages.push(Update { base_revision, splices: pending, revision: Some(revision) });
    messages
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::transport::feed::DeltaAssembler;
    use crate::transport::feed::hunks::MOST_HUNKS;

    /// The delta's messages, once they have been shown to lead to `target`.
    fn round_trip(base: &Sources, target: &Sources) -> Vec<Update> {
        let messages = delta_updates(1, base, target, Revision::default());
        let mut assembler = DeltaAssembler::from_base(base.clone());
        for message in &messages {
            assembler.apply(&message.splices).unwrap();
        }
        assert_eq!(assembler.finish(target.digest().as_bytes()).unwrap(), *target);
        messages
    }

    fn round_trip_file(old: &[u8], new: &[u8]) -> Vec<Splice> {
        let messages = round_trip(&Sources::new().with("p.yaml", old), &Sources::new().with("p.yaml", new));
        assert!(messages.iter().all(|message| message.encoded_len() < 2 * CHUNK_BYTES + 1_024));
        messages.into_iter().flat_map(|message| message.splices).collect()
    }

    fn inserted_bytes(splices: &[Splice]) -> usize {
        splices.iter().map(|splice| splice.insert.len()).sum()
    }

    fn bindings(count: usize) -> Vec<u8> {
        let line = |index| format!("- {{role: viewer, principals: [\"user:u{index}\"], scope: /team{}}}\n", index % 50);
        (0..count).map(line).collect::<String>().into_bytes()
    }

    fn random_bytes(rng: &mut Rng, length: usize) -> Vec<u8> {
        (0..length).map(|_| rng.u8(..)).collect()
    }

    /// Replaces up to 20 bytes with up to 20 others, in `count` places.
    fn with_edits(rng: &mut Rng, file: &[u8], count: usize) -> Vec<u8> {
        let mut edited = file.to_vec();
        for _ in 0..count {
            let start = rng.usize(..=edited.len());
            let end = edited.len().min(start + rng.usize(..=20));
            let length = rng.usize(..=20);
            edited.splice(start..end, random_bytes(rng, length));
        }
        edited
    }

    #[test]
    fn any_sequence_of_deltas_ends_in_the_same_files() {
        let mut rng = Rng::with_seed(1);
        let mut base = Sources::new();
        for _ in 0..2_000 {
            let mut target = Sources::new();
            for name in ["a.yaml", "b.json", "c/d.yml"].into_iter().take(rng.usize(..=3)).skip(rng.usize(..2)) {
                target = target.with(name, Vec::from_iter((0..rng.usize(..6)).map(|_| rng.u8(..2))));
            }
            round_trip(&base, &target);
            base = target;
        }
    }

    #[test]
    fn a_large_file_is_chunked_and_a_small_change_is_small() {
        let half = "- some binding\n".repeat(50_000);
        let file = |middle| Sources::new().with("p.yaml", format!("{half}{middle}{half}"));
        let full = round_trip(&Sources::new(), &file("- old\n"));
        assert!(full.len() > 5 && full.iter().all(|message| message.encoded_len() < 2 * CHUNK_BYTES));
        assert!(matches!(&round_trip(&file("- old\n"), &file("- newer\n"))[..], [only] if only.encoded_len() < 40));
    }

    #[test]
    fn scattered_edits_round_trip_in_any_kind_of_file() {
        let mut rng = Rng::with_seed(2);
        let files = [bindings(1_000), random_bytes(&mut rng, 50_000), b"- a\n".repeat(10_000), vec![0; 40_000]];
        for file in &files {
            for _ in 0..50 {
                let old = &file[..rng.usize(..=file.len())];
                let count = rng.usize(1..150);
                let splices = round_trip_file(old, &with_edits(&mut rng, old, count));
                assert!(splices.len() <= MOST_HUNKS);
            }
        }
    }

    #[test]
    fn two_distant_edits_do_not_send_what_lies_between() {
        let mut rng = Rng::with_seed(3);
        let lines = bindings(10_000);
        let one_line = lines.iter().copied().filter(|byte| *byte != b'\n').collect();
        for old in [lines, one_line, random_bytes(&mut rng, 500_000)] {
            let far = old.len() - 1_000;
            let new = [&old[..1_000], b"FIRST", &old[1_000..far], b"SECOND", &old[far + 3..]].concat();
            let splices = round_trip_file(&old, &new);
            assert_eq!((splices.len(), inserted_bytes(&splices)), (2, "FIRSTSECOND".len()));
        }
    }

    #[test]
    fn too_many_edits_are_joined_across_the_narrowest_gaps() {
        let mut rng = Rng::with_seed(4);
        let old = bindings(30_000);
        let third = old.len() / 3;
        let first = with_edits(&mut rng, &old[..third], 150);
        let last = with_edits(&mut rng, &old[2 * third..], 150);
        let splices = round_trip_file(&old, &[&first, &old[third..2 * third], &last].concat());
        assert_eq!(splices.len(), MOST_HUNKS);
        assert!(inserted_bytes(&splices) < 2 * third);
    }

    #[test]
    fn a_file_never_grows_beyond_both_of_its_versions() {
        let mut rng = Rng::with_seed(5);
        let kept = bindings(1_000);
        let old = [&kept[..], &random_bytes(&mut rng, 600_000)].concat();
        let new = [&random_bytes(&mut rng, 600_000), &kept[..]].concat();
        let splices = round_trip_file(&old, &new);
        assert!(inserted_bytes(&splices) < new.len());
        let mut length = old.len();
        for splice in splices {
            length = length + splice.insert.len() - splice.delete as usize;
            assert!(length <= old.len());
        }
    }
}
