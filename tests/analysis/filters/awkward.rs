//! Random policies and queries whose texts, addresses and times are the ones that SQL tends to get wrong.
//!
//! They declare the same facts as the other random policies, so one table holds the rows of both.

use scopegate::FactValue;
use serde_json::{Value, json};

use crate::support::interpreter::Ask;
use crate::support::random::Random;

/// U+212A is the Kelvin sign, which is `k` in lower case.
const WORDS: [&str; 16] =
    ["k", "K", "\u{212a}", "é", "É", "e\u{301}", "%", "_", "k%", "k_", "o'k", "\"k\"", "k\\", "k ", "漢🚀", "10"];
const KINDS: [&str; 6] = ["user:", "user:", "User:", "serviceaccount:", "ServiceAccount:", "uſer:"];
const SEGMENTS: [&str; 7] = ["k", "K", "%", "_", "k'", "é", "k.x"];
const NUMBERS: [f64; 6] = [-0.0, 0.1, 0.300_000_000_000_000_04, 10.0, 9_007_199_254_740_992.0, -1e300];
const ADDRESSES: [&str; 7] =
    ["10.0.0.1", "::ffff:10.0.0.1", "10.255.255.255", "11.0.0.0", "::1", "::a00:1", "2001:db8::1"];
const NETWORKS: [&str; 6] = ["10.0.0.0/8", "10.0.0.1/32", "0.0.0.0/0", "::/0", "::/96", "2001:db8::/32"];
/// Rows have only the first five, which are whole microseconds.
const TIMES: [&str; 8] = [
    "2031-01-01T00:00:00Z",
    "2031-01-01T02:00:00+02:00",
    "2031-01-01T00:00:00.000001Z",
    "1969-12-31T23:59:59.999999Z",
    "9999-01-31T23:59:59.999999Z",
    "2031-01-01T00:00:00.0000004Z",
    "2031-01-01T00:00:00.0000009Z",
    "1969-12-31T23:59:59.9999995Z",
];
const ORDERS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

pub struct Awkward(pub Random);

impl Awkward {
    fn word(&mut self) -> &'static str {
        if self.0.chance(45) { self.0.pick(&WORDS[..3]) } else { self.0.pick(&WORDS) }
    }

    /// A word, which may have a principal's kind.
    fn text(&mut self) -> String {
        match self.0.0.u32(..10) {
            0 => String::new(),
            1..4 => format!("{}{}", self.0.pick(&KINDS), self.word()),
            _ => self.word().into(),
        }
    }

    fn texts(&mut self) -> Value {
        (0..self.0.0.usize(..3)).map(|_| self.text()).collect()
    }

    fn scope(&mut self) -> String {
        format!("/{}", self.0.pick(&SEGMENTS))
    }

    fn principal(&mut self) -> String {
        format!("{}{}", self.0.pick(&KINDS[..5]), self.word())
    }

    fn test(&mut self) -> String {
        let string = self.0.pick(&["resource.author", "resource.tier", "resource.id"]);
        let equality = self.0.pick(&ORDERS[..2]);
        let order = self.0.pick(&ORDERS);
        match self.0.0.u32(..19) {
            0 => format!("{string} {equality} {}", json!(self.text())),
            1 => format!("{string} {equality} principal.id"),
            2 => format!("{string} {equality} resource.author"),
            3 => format!("{string} in {}", self.texts()),
            4 => format!("{} in resource.readers", self.0.pick(&[string, "principal.id", "principal.id", "\"k\""])),
            5 => format!("{string}.startsWith({})", json!(self.text())),
            6 => format!("{string}.endsWith({})", json!(self.text())),
            7 => format!("sets.intersects(resource.readers, {})", self.texts()),
            8 => format!("resource.readers {equality} {}", self.texts()),
            9 => format!("resource.amount {order} {:?}", self.0.pick(&NUMBERS)),
            10 | 11 => format!("resource.due {order} timestamp({})", json!(self.0.pick(&TIMES))),
            12 => format!("cidr({}).containsIP(resource.host)", json!(self.0.pick(&NETWORKS))),
            13 => format!("resource.host {equality} ip({})", json!(self.0.pick(&ADDRESSES))),
            14 => format!("has({})", self.0.pick(&[string, "resource.owned", "resource.readers"])),
            15 => format!("{}resource.locked", self.0.pick(&["", "!"])),
            16 => format!("resource.readers {equality} resource.writers"),
            17 => "sets.intersects(resource.readers, resource.writers)".into(),
            _ => "resource.owned".into(),
        }
    }

    fn condition(&mut self) -> String {
        match self.0.0.u32(..5) {
            0 => format!("!({})", self.test()),
            1 => format!("{} || {}", self.test(), self.test()),
            _ => self.test(),
        }
    }

    /// Each action shows one thing: a condition on a binding, one on a deny, a scope, and a selector.
    pub fn policy(&mut self) -> Value {
        let everyone = ["user:*", "serviceaccount:*"];
        let actions = ["read", "soft", "edit", "own"];
        let selectors = json!([{"owned": true}, {"ids": [self.0.pick(&WORDS[..13])]}, {"attributes": {"zone": [self.0.pick(&WORDS[..13])]}}]);
        let groups = ["k", "%", "é"].map(|id| json!({"id": id, "source": "platform"}));
        json!({
            "case_insensitive_users": self.0.chance(50),
            "scopes": SEGMENTS.map(|segment| format!("/{segment}")),
            "resource_types": [{"id": "doc", "actions": actions}],
            "facts": {"resource": {
                "author": "string", "tier": "string", "amount": "number", "readers": "list", "writers": "list",
                "due": "time", "host": "ip", "locked": "bool",
            }},
            "roles": actions.map(|action| json!({"id": action, "permissions": [format!("doc:{action}")]})),
            "groups": groups,
            "bindings": [
                {"role": "read", "principals": everyone, "scope": "/", "when": self.condition()},
                {"role": "soft", "principals": everyone, "scope": "/"},
                {"role": "edit", "principals": everyone, "scope": self.scope()},
                {"role": "own", "principals": everyone, "scope": "/", "resources": selectors},
            ],
            "denies": [
                {"permissions": ["doc:soft"], "when": self.condition()},
                {"permissions": ["doc:own"], "scope": self.scope()},
            ],
        })
    }

    pub fn ask(&mut self) -> Ask {
        let mut ask = Ask {
            principal: self.principal(),
            permission: format!("doc:{}", self.0.pick(&["read", "read", "soft", "soft", "edit", "own"])),
            scope: (0..self.0.0.usize(1..=3)).map(|_| self.scope()).collect(),
            groups: vec![self.word().into()],
            id: self.text(),
            ..Ask::default()
        };
        match self.0.0.u32(..4) {
            0 => {}
            1 => ask.owner = format!("{}{}", self.0.pick(&["group:", "Group:"]), self.word()),
            _ => ask.owner = self.principal(),
        }
        if self.0.chance(70) {
            ask.attributes.insert("zone".into(), self.text());
        }
        let facts = json!({
            "author": self.text(), "tier": self.text(), "readers": self.texts(), "writers": self.texts(),
            "due": self.0.pick(&TIMES[..5]), "host": self.0.pick(&ADDRESSES), "locked": self.0.chance(50),
        });
        for (name, value) in facts.as_object().unwrap() {
            if self.0.chance(80) {
                ask.facts.insert(&format!("resource.{name}"), FactValue::from_json(value).unwrap());
            }
        }
        if self.0.chance(80) {
            ask.facts.insert("resource.amount", self.0.pick(&NUMBERS));
        }
        ask
    }
}
