//! Tells a misspelled name from a different one.
//!
//! Names are compared word by word, so what two names share buys no tolerance for the rest:
//! `catalog:create` is as far from `catalog:delete` as `create` is from `delete`. Numbers are never
//! misspelled, since `team1` and `team2` are two teams.
//!
//! A typo is one letter added, dropped or replaced, or two neighbours swapped. Case and punctuation are no typos:
//! `resourceGroups` has the same words as `resource_groups`. A candidate is near if each word has few typos for its
//! length, and the whole name has at most [`MAX_TYPOS`]. The candidate with the fewest wins.

#[cfg(feature = "sidecar")]
mod sure;

use std::collections::BTreeSet;

use strsim::osa_distance;
use unicode_normalization::UnicodeNormalization as _;

#[cfg(feature = "sidecar")]
pub(crate) use self::sure::surely_meant;

/// Longer names are not compared.
const MAX_NAME_BYTES: usize = 120;
/// The most typos in one name.
const MAX_TYPOS: usize = 3;

/// The candidate that `given` is most likely a misspelling of, if it may be one at all.
pub(crate) fn likely_meant<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    nearest(given, candidates, |_, _| true)
}

/// A candidate that is near the given name. The best sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NearName<'a> {
    typos: usize,
    /// The edit distance with case and punctuation, which breaks ties.
    exact_distance: usize,
    name: &'a str,
}

/// The nearest candidate. `accepts` gets each word that differs, as given and as meant, and may rule it out.
fn nearest<'a>(
    given: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    accepts: impl Fn(&str, &str) -> bool,
) -> Option<&'a str> {
    let given_words = words(given);
    let mut near_names = Vec::new();
    for name in candidates {
        if may_be_near(given, name)
            && let Some(typos) = typos_in_name(&given_words, &words(name), &accepts)
        {
            near_names.push(NearName { typos, exact_distance: osa_distance(given, name), name });
        }
    }
    near_names.into_iter().min().map(|best| best.name)
}

/// A quick test that spares most of a large policy's names the full comparison.
fn may_be_near(given: &str, candidate: &str) -> bool {
    // A replaced letter makes two differences: one letter is missing, and another is extra.
    const MAX_DIFFERENCE: usize = 2 * MAX_TYPOS;
    candidate.len() <= MAX_NAME_BYTES
        && given.len().abs_diff(candidate.len()) <= MAX_DIFFERENCE
        && !have_different_numbers(given, candidate)
        && unmatched_letters(given, candidate) <= MAX_DIFFERENCE
}

/// Whether both names have digits, and not the same ones.
fn have_different_numbers(given: &str, candidate: &str) -> bool {
    let both_have_digits = digits(given).next().is_some() && digits(candidate).next().is_some();
    both_have_digits && !digits(given).eq(digits(candidate))
}

fn digits(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(u8::is_ascii_digit)
}

/// How many ASCII letters are left over when those of two names are paired off, in any order and case.
fn unmatched_letters(given: &str, candidate: &str) -> usize {
    let mut surplus_by_letter = [0_isize; 26];
    for letter in given.bytes().filter(u8::is_ascii_alphabetic) {
        surplus_by_letter[alphabet_index(letter)] += 1;
    }
    for letter in candidate.bytes().filter(u8::is_ascii_alphabetic) {
        surplus_by_letter[alphabet_index(letter)] -= 1;
    }
    surplus_by_letter.into_iter().map(isize::unsigned_abs).sum()
}

fn alphabet_index(letter: u8) -> usize {
    usize::from(letter.to_ascii_lowercase() - b'a')
}

/// The words of a name in lower case, with accents composed. Punctuation ends a word, and so does a capital after
/// a small letter.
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

/// How many typos turn one name's words into the other's, if typos explain the difference.
fn typos_in_name(given: &[String], meant: &[String], accepts: impl Fn(&str, &str) -> bool) -> Option<usize> {
    if given.is_empty() || meant.is_empty() {
        return None;
    }
    if given.concat() == meant.concat() {
        return Some(0);
    }
    if given.len() != meant.len() {
        return typos_across_words(given, meant, accepts);
    }
    let mut total = 0;
    for (given_word, meant_word) in given.iter().zip(meant) {
        if given_word == meant_word {
            continue;
        }
        total += typos_in_word(given_word, meant_word)?;
        if !accepts(given_word, meant_word) {
            return None;
        }
    }
    (total <= MAX_TYPOS).then_some(total)
}

/// For names that are split in different places, such as `resourcegrups` and `resource_groups`. The words between
/// those that they share are joined and compared as one, which may have a single typo.
fn typos_across_words(given: &[String], meant: &[String], accepts: impl Fn(&str, &str) -> bool) -> Option<usize> {
    let shared_start = shared_prefix_length(given.iter(), meant.iter());
    let given = &given[shared_start..];
    let meant = &meant[shared_start..];
    let shared_end = shared_prefix_length(given.iter().rev(), meant.iter().rev());
    let given_middle = given[..given.len() - shared_end].concat();
    let meant_middle = meant[..meant.len() - shared_end].concat();

    let typos = typos_in_word(&given_middle, &meant_middle)?;
    (typos == 1 && accepts(&given_middle, &meant_middle)).then_some(typos)
}

fn shared_prefix_length<T: PartialEq>(left: impl Iterator<Item = T>, right: impl Iterator<Item = T>) -> usize {
    left.zip(right).take_while(|(left, right)| left == right).count()
}

/// How many typos turn one word into the other, if they are few for its length.
fn typos_in_word(given: &str, meant: &str) -> Option<usize> {
    let given_length = given.chars().count();
    let meant_length = meant.chars().count();
    let shorter = given_length.min(meant_length);
    let longer = given_length.max(meant_length);
    let typos = osa_distance(given, meant);
    let is_misspelling = match typos {
        1 => longer >= 3 || is_swap(given, meant),
        // Two edits also lead from `import` to `export`, and from `restart` to `restore`.
        2 => starts_alike(given, meant) && (shorter >= 8 || (longer >= 6 && unshared_letters(given, meant) <= 1)),
        3 => starts_alike(given, meant) && shorter >= 8 && unshared_letters(given, meant) <= 1,
        _ => false,
    };
    is_misspelling.then_some(typos)
}

fn starts_alike(given: &str, meant: &str) -> bool {
    given.chars().next() == meant.chars().next()
}

/// How many letters occur in only one of two words.
fn unshared_letters(given: &str, meant: &str) -> usize {
    let given_letters: BTreeSet<_> = given.chars().collect();
    let meant_letters: BTreeSet<_> = meant.chars().collect();
    given_letters.symmetric_difference(&meant_letters).count()
}

/// Whether two neighbouring letters have changed places. No other single edit changes two positions.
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
