//! The ways in which people and tools save a policy. Each means the same, or is a clear error.

use std::time::{Duration, UNIX_EPOCH};

use scopegate::{Query, Sources};

use crate::support::policies::{MODEL, can_view, compiled, errors, with_model};

const CLEAN: &str = "bindings:
  - role: viewer
    principals: [\"user:zoë\"]
    scope: /payments
    environments: [dev]
";
const JSON: &str = r#"{"bindings": [{"role": "viewer", "principals": ["user:zo\u00eb"], "scope": "\/payments", "environments": ["dev"]}]}"#;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
}

#[test]
fn ordinary_forms_mean_the_same_as_the_clean_file() {
    let merged = "bindings:
  - &base {role: viewer, principals: [\"user:other\"], scope: /retail, environments: &envs [dev]}
  - {<<: [{scope: /payments}, *base], principals: [\"user:zoë\"]}
  - {<<: *base, environments: *envs}";
    let forms: [(&str, Vec<u8>); 13] = [
        ("p.yaml", CLEAN.into()),
        ("p.yaml", format!("\u{feff}{CLEAN}").into()),
        ("p.yaml", utf16(CLEAN, u16::to_le_bytes)),
        ("p.yaml", utf16(&CLEAN.replace('\n', "\r\n"), u16::to_be_bytes)),
        ("p.yaml", CLEAN.replace('\n', "\r\n").into()),
        ("p.yaml", CLEAN.replace('\n', "\r").into()),
        ("p.yaml", format!("%YAML 1.2\n---\n{CLEAN}...\n---\n# nothing\n---\n").into()),
        ("p.yaml", format!("groups:\nroles: []\n{}", CLEAN.trim_end()).into()),
        ("p.yaml", merged.into()),
        ("p.yaml", JSON.into()),
        ("p.json", JSON.into()),
        ("P.JSON", utf16(&format!("\r\n\t{JSON}\r\n"), u16::to_le_bytes)),
        ("p.json", format!("[{{}}, {JSON}]\n{{\"version\": 1}}").into()),
    ];
    for (index, (name, bytes)) in forms.into_iter().enumerate() {
        let snapshot = compiled(&Sources::new().with("model.yaml", MODEL).with(name, bytes));
        let answers = [("/payments", "dev"), ("/payments", "prod"), ("/retail", "dev")].map(|(scope, environment)| {
            snapshot.check(&Query::new("user:zoë", "catalog:view", scope).environment(environment)).unwrap().allowed()
        });
        assert_eq!(answers, [true, false, false], "form {index}");
    }
}

#[test]
fn ids_are_kept_as_written() {
    let yaml = ["no", "on", "007", "1e3", "1.10", "0x1F", "true", "2030-01-01", "two words"].map(|id| ("p.yaml", id));
    for (name, id) in yaml.into_iter().chain(["1e3", "1.10", "-0", "12345678901234567890123"].map(|id| ("p.json", id)))
    {
        let policy = format!(
            r#"{{"groups": [{{"id": {id}, "members": ["user:a"]}}], "environments": [{id}], "bindings": [{{"role": "viewer",
            "principals": ["group:{id}"], "scope": "/", "environments": [{id}], "resources": [{{"ids": [{id}]}}]}}]}}"#
        );
        let snapshot = compiled(&Sources::new().with("model.yaml", MODEL).with(name, policy));
        let query = Query::new("user:a", "catalog:view", "/").environment(id).resource_id(id);
        assert!(snapshot.check(&query).unwrap().allowed(), "{id} in {name}");
    }
}

#[test]
fn json_escapes_beyond_the_basic_plane_are_read() {
    let json = r#"{"bindings": [{"role": "viewer", "principals": ["user:\ud842\udfb7"], "scope": "/"}]}"#;
    assert!(can_view(&compiled(&with_model("").with("p.json", json)), "user:𠮷"));
}

#[test]
fn text_that_cannot_be_read_whole_is_an_error_at_its_place() {
    let cases: [(Vec<u8>, u32, &str); 4] = [
        (CLEAN.replace("    environments", "\0   environments").into(), 5, "NUL"),
        (CLEAN.chars().map(|c| c as u8).collect(), 3, "not valid UTF-8"),
        (utf16(CLEAN, u16::to_le_bytes)[2..].into(), 1, "UTF-16 without a byte-order mark"),
        ([utf16(CLEAN, u16::to_le_bytes), vec![b'x']].concat(), 6, "not valid"),
    ];
    for (bytes, line, cause) in cases {
        let found = errors(&with_model(bytes));
        assert!(found.len() == 1 && found[0].line == line && found[0].message.contains(cause), "{found:?}");
    }
}

#[test]
fn what_pasting_leaves_behind_is_named() {
    let cases = [
        ("p.yaml", format!("```yaml\n{CLEAN}```"), "remove the Markdown fence on line 1"),
        ("p.json", format!("```json\n{JSON}\n```"), "remove the Markdown fence on line 1"),
        ("p.yaml", CLEAN.replace("role: ", "role:\u{a0}"), "line 2 has a no-break space where a plain one belongs"),
        ("p.yaml", CLEAN.replace("  - ", "\t- "), "indent with spaces, not tabs"),
        (
            "p.yaml",
            CLEAN.replace("    scope", "\tscope").replace("[\"user:zoë\"]", "a"),
            "indent with spaces, not tabs",
        ),
        ("p.yaml", format!("// exported\n{CLEAN}"), "remove the `//` comment on line 1"),
        ("p.json", format!("// exported\n{JSON}"), "JSON has no comments; remove it, or use YAML"),
    ];
    for (name, text, help) in cases {
        assert_eq!(errors(&Sources::new().with(name, text))[0].help.as_deref(), Some(help));
    }
}

#[test]
fn a_catalog_in_a_legacy_code_page_is_one_error_and_no_more() {
    let entity = b"# caf\xe9\n{apiVersion: harness.io/v1, kind: Group, identifier: team, orgIdentifier: o, projectIdentifier: p}";
    let sources =
        with_model("bindings: [{role: viewer, principals: ['group:team'], scope: /o/p}]").with("c.yaml", *entity);
    assert_eq!(errors(&sources).iter().map(|error| error.file.as_str()).collect::<Vec<_>>(), ["c.yaml"]);
}

#[test]
fn an_invisible_character_cannot_make_a_disabled_flag_miss() {
    let disabling = |id: &str| with_model(format!("principals: [{{id: 'user:{id}', disabled: true}}]"));
    for c in "\u{ad}\u{34f}\u{61c}\u{200c}\u{200d}\u{2060}\u{3164}\u{fe0f}\u{ffa0}\u{e0041}".chars() {
        for id in [format!("{c}eve"), format!("e{c}ve"), format!("zoë{c}")] {
            let message = &errors(&disabling(&id))[0].message;
            assert!(message.contains("invisible") && message.contains(&c.escape_unicode().to_string()), "{message}");
        }
    }
    // Persian, Devanagari and emoji are spelled with joiners and selectors.
    for id in ["علی\u{200c}رضا", "क्\u{200d}ष", "❤\u{fe0f}\u{200d}🔥"] {
        let snapshot = compiled(&disabling(id));
        let decision = snapshot.check(&Query::new(&format!("user:{id}"), "catalog:view", "/")).unwrap();
        assert_eq!(decision.reason(), scopegate::Reason::PrincipalDisabled);
    }
}

/// A binding for `user:a` with one more key.
fn binding_with(key: &str, value: &str) -> Sources {
    with_model(format!("bindings:\n- role: viewer\n  principals: ['user:a']\n  scope: /\n  {key}: {value}"))
}

fn shown_expiry(written: &str) -> String {
    compiled(&binding_with("expires", written)).bindings("/").unwrap()[0].expires.clone().unwrap()
}

#[test]
fn booleans_are_read_in_every_usual_spelling() {
    for word in ["true", "True", "TRUE", "yes", "Yes", "ON", "y", "1", "'true'", "!!bool 'yes'"] {
        assert!(!can_view(&compiled(&binding_with("disabled", word)), "user:a"), "{word}");
    }
    for word in ["false", "False", "no", "NO", "off", "N", "0", "\"false\""] {
        assert!(can_view(&compiled(&binding_with("disabled", word)), "user:a"), "{word}");
    }
    for word in ["", "''", "null", "2", "ture", "[true]"] {
        assert!(errors(&binding_with("disabled", word))[0].message.starts_with("expected `true` or `false`"), "{word}");
    }
}

#[test]
fn times_are_read_in_every_usual_spelling() {
    for written in [
        "2040-03-02",
        "2040/3/2",
        "2040-03-02t00:00:00z",
        "2040-03-02 00:00:00Z",
        "2040-03-02T00:00Z",
        "2040-03-02 0:00 utc",
        "' 2040-03-02T00:00:00Z '",
        "2040-3-1  19:00:00.00 -5",
        "!!timestamp 2040-03-02 05:30:00 +05:30",
        "2040-03-02T05:30:00,000+0530",
        "2040-03-02 02:00:00+02",
        "2040-03-02 02:00 GMT+2",
        "2040-03-02 01:00:00 +0100 CET",
        "2040-03-02T01:00+01:00[Europe/Paris]",
        "2040-03-01T24:00:00Z",
        "20400302T000000Z",
        "Fri, 02 Mar 2040 00:00:00 GMT",
    ] {
        assert_eq!(shown_expiry(written), "2040-03-02T00:00:00Z", "{written}");
    }
}

#[test]
fn a_doubtful_time_is_an_error_that_names_the_doubt() {
    for (written, cause) in [
        ("2040-03-02T00:00:00", "has no time zone"),
        ("2040-03-02 09:00 IST", "a time zone that is not"),
        ("2040-03-02 09:00 +530", "a time zone that is not"),
        ("2040-03-02 9:00 pm UTC", "12-hour clock"),
        ("2040-03-02 9:00 +0200 PM", "12-hour clock"),
        ("02/03/2040", "day and month"),
        ("2.3.2040 09:00Z", "day and month"),
        ("2214259200", "bare number"),
        ("2041-02-29", "does not exist"),
        ("2040-03-02T25:00:00Z", "does not exist"),
        ("never", "is not a date and time"),
    ] {
        let found = errors(&binding_with("expires", written));
        assert!(found[0].message.contains(cause) && found[0].help.is_some(), "{found:?}");
    }
}

#[test]
fn times_at_the_ends_of_the_calendar_are_shown_exactly() {
    for written in [
        "9999-12-31T23:59:59-08:00",
        "9999-12-31T23:59:59.999999999-23:59",
        "9999-12-31T23:59:59Z",
        "0000-01-01T00:00:00+23:59",
        "0000-01-01T00:00:00Z",
        "1969-12-31T23:59:59.5Z",
    ] {
        assert_eq!(shown_expiry(written), written);
    }
    assert_eq!(shown_expiry("2016-12-31T23:59:60Z"), "2016-12-31T23:59:59.999999999Z");

    let far = compiled(&binding_with("expires", "9999-12-31T23:59:59-08:00"));
    let end = UNIX_EPOCH + Duration::from_secs(253_402_329_599);
    let query = Query::new("user:a", "catalog:view", "/");
    assert!(far.check(&query.at(end - Duration::from_secs(1))).unwrap().allowed());
    assert!(far.explain(&query.at(end)).unwrap().to_string().contains("expired at 9999-12-31T23:59:59-08:00"));
    assert!(compiled(&with_model("")).diff(&far).to_string().contains("9999-12-31T23:59:59-08:00"));
}

#[test]
fn the_guard_tells_far_times_apart() {
    let policy = |more: &str| {
        compiled(&with_model(format!(
            "administration: {{bindings: 'catalog:view'}}
bindings:
- {{role: viewer, principals: ['user:admin'], scope: /, expires: '9999-12-31T23:59:59-08:00'}}
{more}"
        )))
    };
    let may_grant_until = |end: &str| {
        let new = policy(&format!("- {{role: viewer, principals: ['user:b'], scope: /, expires: '{end}'}}"));
        policy("").guard(&new, "user:admin", &[]).unwrap().allowed
    };
    assert!(may_grant_until("9999-12-31T23:59:59-08:00"));
    assert!(!may_grant_until("9999-12-31T23:59:59-09:00"));
}

#[test]
fn the_version_may_be_written_as_a_float() {
    assert!(compiled(&with_model("version: 1.0")).warnings().is_empty());
    assert_eq!(errors(&with_model("version: 1.1"))[0].message, "unknown format version `1.1`");
}

#[test]
fn a_decomposed_accent_cannot_make_a_disabled_flag_miss_in_silence() {
    let snapshot = compiled(&with_model("principals: [{id: 'user:zoe\u{308}', disabled: true}]"));
    assert!(snapshot.warnings()[0].message.contains("accent as a separate character"));
}
