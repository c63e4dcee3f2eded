//! The list of the denies at a scope.

use scopegate::Sources;

use crate::support::policies::compiled;

const POLICY: &str = r#"scopes: [/a, /b]
environments: [prod]
resource_types: [{id: page, actions: [read, {id: write, implies: [read]}]}]
facts: {context: {mfa: bool}}
groups: [{id: temps}]
denies:
  - {permissions: ["*:*"], disabled: true}
  - {id: elsewhere, permissions: ["page:*"], scope: /b}
  - id: temps
    permissions: ["*:read"]
    scope: /a
    principals: ["group:temps"]
    except: ["user:ann"]
    environments: [prod]
    when: "!context.mfa"
    starts: 2030-01-01
    expires: 2031-01-01
    message: "Use a\nsecond factor"
"#;

#[test]
fn the_nearest_deny_comes_first_and_each_prints_on_one_line() {
    let snapshot = compiled(&Sources::new().with("p.yaml", POLICY));
    let lines: Vec<_> = snapshot.denies("/a/new").unwrap().iter().map(ToString::to_string).collect();
    let expected = [
        "organization level: deny `temps` at `/a` (p.yaml:9) forbids *:read, page:write for group:temps except \
         user:ann, in `prod`, when `!context.mfa`, from 2030-01-01T00:00:00Z, until 2031-01-01T00:00:00Z: \
         Use a\\nsecond factor",
        "account level: the deny at `/` (p.yaml:7) forbids *:* for user:*, serviceaccount:*, disabled",
    ];
    assert_eq!(lines, expected);
    assert_eq!(snapshot.denies("a").unwrap_err().field(), "scope");
}
