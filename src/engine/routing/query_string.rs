//! Reads one parameter of a query string, refusing any that servers read in different ways.

use super::path::percent_decode;

/// The decoded value of a parameter, or `None` if the query string does not have it.
///
/// The app must see the same value. Of a repeated parameter, some servers take the first and some the last. Some also
/// ignore the case of a name, read `a[]` as `a`, or split at `;` as they do at `&`.
pub(crate) fn find_parameter(query_string: &str, name: &str) -> Result<Option<String>, &'static str> {
    if query_string.contains('#') {
        return Err("is in a query string that holds `#`");
    }
    let mut found = None;
    for pair in query_string.split('&') {
        for piece in pair.split(';') {
            let (raw_name, raw_value) = piece.split_once('=').unwrap_or((piece, ""));
            let given_name = decode(raw_name).map_err(|_| "is in a query string with a name that cannot be decoded")?;
            if !may_be_read_as(&given_name, name) {
                continue;
            }
            if found.is_some() {
                return Err("is repeated");
            }
            if given_name != name {
                return Err("is spelled in another way");
            }
            if piece != pair {
                return Err("is beside a `;`, at which some servers split");
            }
            found = Some(decode(raw_value)?);
        }
    }
    Ok(found)
}

/// Decodes as a form is decoded, in which `+` is a space.
fn decode(raw: &str) -> Result<String, &'static str> {
    Ok(percent_decode(&raw.replace('+', " "))?.into_owned())
}

/// Whether some server could take a parameter's name for the one that is wanted.
fn may_be_read_as(given: &str, wanted: &str) -> bool {
    let given = lenient_spelling(given);
    let Some(rest) = given.strip_prefix(&lenient_spelling(wanted)) else { return false };
    rest.is_empty() || rest.starts_with('[')
}

/// ASP.NET ignores the case of a name. PHP drops its leading spaces, and reads a `.` or any other space as `_`.
fn lenient_spelling(name: &str) -> String {
    name.trim_start().to_lowercase().replace(['.', ' '], "_")
}

#[cfg(test)]
mod tests {
    use super::find_parameter;

    #[test]
    fn a_parameter_is_decoded_once() {
        for (query_string, name, value) in [
            ("", "a", None),
            ("ab=1&a2=1&b=%zz;c", "a", None),
            ("a", "a", Some("")),
            ("b=1&%61=x+y%2B%2541=&c", "a", Some("x y+%41=")),
            ("page[size]=5&page[number]=2", "page[size]", Some("5")),
        ] {
            assert_eq!(find_parameter(query_string, name), Ok(value.map(String::from)), "{query_string}");
        }
    }

    #[test]
    fn a_parameter_that_servers_read_in_different_ways_is_refused() {
        for (query_string, problem) in [
            ("a_b=1&a_b=1", "repeated"),
            ("a_b=1&%61_b", "repeated"),
            ("a_b=1&A_B=2", "repeated"),
            ("A_b=1", "another way"),
            ("a.b=1", "another way"),
            ("+a_b=1", "another way"),
            ("a_b[]=1", "another way"),
            ("a_b%5B0%5D=1", "another way"),
            ("a_b[x]=1", "another way"),
            ("x=1;a_b=2", "`;`"),
            ("a_b=1;x", "`;`"),
            ("a_b=1#2", "`#`"),
            ("a_b=%2", "bad percent escape"),
            ("a_b=%ff", "not UTF-8"),
            ("%u0061_b=1", "cannot be decoded"),
        ] {
            assert!(find_parameter(query_string, "a_b").unwrap_err().contains(problem), "{query_string}");
        }
    }
}
