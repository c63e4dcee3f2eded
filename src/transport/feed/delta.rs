//! Turns one set of files into another by splices.

use hyper::body::Bytes;
use prost::Message as _;

use crate::base::sources::Sources;
use crate::transport::api::{Revision, Splice, Update};

/// About the most that one message holds.
const CHUNK_BYTES: usize = 256 << 10;

/// The messages that turn `base` into `target`. A changed file is sent from its first changed byte
/// to its last.
pub(crate) fn updates((base_revision, base): (u64, &Sources), target: &Sources, revision: Revision) -> Vec<Update> {
    let removed = base.files.keys().filter(|name| !target.files.contains_key(*name));
    let mut splices: Vec<_> =
        removed.map(|name| Splice { file: name.clone(), remove: true, ..Splice::default() }).collect();
    for (name, new) in target.files.iter().filter(|(name, new)| base.files.get(*name) != Some(new)) {
        let old = base.files.get(name).map_or(&[][..], Vec::as_slice);
        let start = old.iter().zip(new).take_while(|(a, b)| a == b).count();
        let tail = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(a, b)| a == b).count();
        let inserted = &new[start..new.len() - tail];
        let chunks = inserted.chunks(CHUNK_BYTES).chain(inserted.is_empty().then_some(inserted));
        splices.extend(chunks.enumerate().map(|(index, chunk)| Splice {
            file: name.clone(),
            offset: (start + index * CHUNK_BYTES) as u64,
            delete: if index == 0 { (old.len() - tail - start) as u64 } else { 0 },
            insert: Bytes::copy_from_slice(chunk),
            remove: false,
        }));
    }

    let (mut messages, mut open, mut bytes) = (Vec::new(), Vec::new(), 0);
    for splice in splices {
        if bytes >= CHUNK_BYTES {
            messages.push(Update { base_revision, splices: std::mem::take(&mut open), revision: None });
            bytes = 0;
        }
        bytes += splice.encoded_len();
        open.push(splice);
    }
    messages.push(Update { base_revision, splices: open, revision: Some(revision) });
    messages
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::feed::DeltaAssembler;

    fn carry(base: &Sources, target: &Sources) -> Vec<Update> {
        let messages = updates((1, base), target, Revision::default());
        let mut assembler = DeltaAssembler::on(base.clone());
        messages.iter().for_each(|message| assembler.apply(&message.splices).unwrap());
        assert_eq!(assembler.finish(target.digest().as_bytes()).unwrap(), *target);
        messages
    }

    #[test]
    fn any_sequence_of_deltas_ends_in_the_same_files() {
        let (mut rng, mut base) = (fastrand::Rng::with_seed(1), Sources::new());
        for _ in 0..2_000 {
            let names = ["a.yaml", "b.json", "c/d.yml"].into_iter().take(rng.usize(..=3)).skip(rng.usize(..2));
            let target = names.fold(Sources::new(), |files, name| {
                files.with(name, Vec::from_iter((0..rng.usize(..6)).map(|_| rng.u8(..2))))
            });
            carry(&base, &target);
            base = target;
        }
    }

    #[test]
    fn a_large_file_is_chunked_and_a_small_change_is_small() {
        let half = "- some binding\n".repeat(50_000);
        let file = |middle| Sources::new().with("p.yaml", format!("{half}{middle}{half}"));
        let full = carry(&Sources::new(), &file("- old\n"));
        assert!(full.len() > 5 && full.iter().all(|message| message.encoded_len() < 2 * CHUNK_BYTES));
        assert!(matches!(&carry(&file("- old\n"), &file("- newer\n"))[..], [only] if only.encoded_len() < 40));
    }
}
