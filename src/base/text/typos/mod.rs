//! Tells a misspelled name from a different one.
//!
//! Names are compared word by word, so what two names share buys no tolerance for the rest:
//! `catalog:create` is as far from `catalog:delete` as `create` is from `delete`. Numbers are never
//! misspelled, since `team1` and `team2` are two teams.

#[cfg(feature = "sidecar")]
mod sure;

use std::collections::BTreeSet;

use strsim::osa_distance;
use unicode_normalization::UnicodeNormalization as _;

#[cfg(feature = "sidecar")]
pub(crate) use self::sure::surely_meant;

/// Longer names are not compared.
const LONGEST_NAME: usize = 120;
/// The most slips of the finger in one name.
const MOST_SLIPS: usize = 3;

/// The candidate that `given` is most likely a misspelling of, if it may be one at all.
pub(crate) fn likely_meant<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    nearest(given, candidates, |_, _| true)
}

/// The nearest candidate for which `counts` accepts each word that differs.
fn nearest<'a>(
    given: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    counts: impl Fn(&str, &str) -> bool,
) -> Option<&'a str> {
    let given_words = words(given);
    let candidates = candidates.into_iter().filter(|candidate| may_be_near(given, candidate));
    let near = candidates.filter_map(|candidate| {
        let slips = slips(&given_words, &words(candidate), &counts)?;
        Some((slips, osa_distance(given, candidate), candidate))
    });
    near.min().map(|(_, _, candidate)| candidate)
}

/// A quick test that spares most of a large policy's names the full comparison.
fn may_be_near(given: &str, candidate: &str) -> bool {
    if candidate.len() > LONGEST_NAME || given.len().abs_diff(candidate.len()) > 2 * MOST_SLIPS {
        return false;
    }
    let [given_digits, candidate_digits] = [given, candidate].map(|name| name.bytes().filter(u8::is_ascii_digit));
    let both_numbered = given_digits.clone().next().is_some() && candidate_digits.clone().next().is_some();
    if both_numbered && !given_digits.eq(candidate_digits) {
        return false;
    }
    let mut surplus = [0_isize; 26];
    for (name, sign) in [(given, 1), (candidate, -1)] {
        for letter in name.bytes().filter(u8::is_ascii_alphabetic) {
            surplus[usize::from(letter.to_ascii_lowercase() - b'a')] += sign;
        }
    }
    surplus.iter().map(|count| count.unsigned_abs()).sum::<usize>() <= 2 * MOST_SLIPS
}

/// The words of a name in lower case, with accents composed. Punctuation ends one, and so does a capital after a small letter.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(name.len());
    let mut after_small_letter = false;
    for c in name.nfc() {
        let is_separator = c.is_ascii_punctuation() || c.is_whitespace();
        if is_separator || (after_small_letter && c.is_uppercase()) {
            spaced.push(' ');
        }
        if !is_separator {
            spaced.extend(c.to_lowercase());
        }
        after_small_letter = c.is_lowercase();
    }
    spaced.split_whitespace().map(String::from).collect()
}

/// How many slips turn one name into the other, if slips explain the difference.
fn slips(given: &[String], meant: &[String], counts: impl Fn(&str, &str) -> bool) -> Option<usize> {
    if given.is_empty() || meant.is_empty() {
        return None;
    }
    if given.concat() == meant.concat() {
        return Some(0);
    }
    if given.len() != meant.len() {
        return slips_across_words(given, meant, counts);
    }
    let mut total = 0;
    for (given, meant) in given.iter().zip(meant).filter(|(given, meant)| given != meant) {
        total += slips_in_word(given, meant).filter(|_| counts(given, meant))?;
    }
    (total <= MOST_SLIPS).then_some(total)
}

/// For names that are split in different places: the words that differ are compared as one.
fn slips_across_words(given: &[String], meant: &[String], counts: impl Fn(&str, &str) -> bool) -> Option<usize> {
    let shared_start = given.iter().zip(meant).take_while(|(given, meant)| given == meant).count();
    let [given, meant] = [given, meant].map(|words| &words[shared_start..]);
    let shared_end = given.iter().rev().zip(meant.iter().rev()).take_while(|(given, meant)| given == meant).count();
    let [given, meant] = [given, meant].map(|words| words[..words.len() - shared_end].concat());
    slips_in_word(&given, &meant).filter(|slips| *slips == 1 && counts(&given, &meant))
}

/// How many slips turn one word into the other, if they are few for its length.
fn slips_in_word(given: &str, meant: &str) -> Option<usize> {
    let lengths = [given, meant].map(|word| word.chars().count());
    let shorter = lengths[0].min(lengths[1]);
    let longer = lengths[0].max(lengths[1]);
    let slips = osa_distance(given, meant);
    let is_typo = match slips {
        1 => longer >= 3 || is_swap(given, meant),
        // Two edits also lead from `import` to `export`, and from `restart` to `restore`.
        2 => starts_alike(given, meant) && (shorter >= 8 || (longer >= 6 && unshared_letters(given, meant) <= 1)),
        3 => starts_alike(given, meant) && shorter >= 8 && unshared_letters(given, meant) <= 1,
        _ => false,
    };
    is_typo.then_some(slips)
}

fn starts_alike(given: &str, meant: &str) -> bool {
    given.chars().next() == meant.chars().next()
}

fn unshared_letters(given: &str, meant: &str) -> usize {
    let [given, meant] = [given, meant].map(|word| word.chars().collect::<BTreeSet<_>>());
    given.symmetric_difference(&meant).count()
}

/// Whether two neighbouring letters have changed places.
fn is_swap(given: &str, meant: &str) -> bool {
    osa_distance(given, meant) == 1 && strsim::hamming(given, meant) == Ok(2)
}

#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests {
    use super::*;

    /// Each line is a given name and a candidate.
    fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
        text.split(',').map(|pair| pair.trim().split_once(' ').unwrap())
    }

    #[test]
    fn typos_get_a_suggestion() {
        let typos = "catalog:veiw catalog:view, catlog:veiw catalog:view, Catalog:View catalog:view, prd prod, \
            catalog.view catalog:view, catalogview catalog:view, job:rum job:run, resourceGroups resource_groups, \
            resourcegrups resource_groups, enviromnet environment, veiwr viewer, GTE GET, aq qa, /paymnts/api \
            /payments/api, wso2-ipc wso2-icp, wso-icp wso2-icp, orgidentifer orgIdentifier, équpie équipe, ÉTÉ été, zoe\u{308} zoë";
        for (given, meant) in pairs(typos) {
            assert_eq!(likely_meant(given, ["other", meant]), Some(meant), "{given}");
        }
    }

    #[test]
    fn another_word_gets_none() {
        let others = "catalog:create catalog:delete, catalog:update catalog:create, catalog:edit catalog:view, \
            workspaces:lock workspaces:unlock, data:import data:export, job:restart job:restore, PUT POST, \
            user:enable user:disable, /payments/web /payments/api, /payments/eu /payments/us, team-a team-b, \
            team1 team2, projectCreate projectUpdate, reviewer viewer, workflow:view catalog:view, / /a, a b";
        for (given, other) in pairs(others) {
            assert_eq!(likely_meant(given, [other]), None, "{given}");
        }
    }

    #[test]
    fn a_name_of_its_own_is_no_sure_typo() {
        let typos = "alcie alice, Alice alice, alce alice, alise alice, bobb bob, bbo bob, U1 u1, ann_lee ann.lee, \
            bob@exmaple.com bob@example.com";
        for (given, meant) in pairs(typos) {
            assert_eq!(surely_meant(given, [meant], 5), Some(meant), "{given}");
        }
        let others = "u1 u2, user10 user1, alice2 alice, alice2@x.org alice@x.org, rob bob, rob@x.org bob@x.org, \
            amy may, jon john, mark mary, jason mason, maria mario, usera userb, dev-a dev-b";
        for (given, other) in pairs(others) {
            assert_eq!(surely_meant(given, [other], 5), None, "{given}");
        }
    }
}
