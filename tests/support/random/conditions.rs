//! Random facts and conditions. All draw on a few values of each type, so that tests are often true.

use serde_json::{Value, json};

use super::{IDS, NOW, Random, TIERS};

/// The facts that every policy with rules declares, each with its type.
pub const FACTS: [(&str, &str); 14] = [
    ("principal.team", "string"),
    ("principal.limit", "number"),
    ("principal.regions", "list"),
    ("principal.staff", "bool"),
    ("resource.tier", "string"),
    ("resource.author", "string"),
    ("resource.amount", "number"),
    ("resource.readers", "list"),
    ("resource.due", "time"),
    ("resource.host", "ip"),
    ("action.soft", "bool"),
    ("context.ip", "ip"),
    ("context.mfa", "bool"),
    ("context.login", "time"),
];
/// Spellings of principals' ids, with and without a kind.
const NAMES: [&str; 7] = ["ann", "Ann", "user:ann", "User:Ann", "serviceaccount:ann", "bo", "ci"];
const NUMBERS: [&str; 6] = ["-1", "0", "9.5", "10", "10.0", "50"];
const ADDRESSES: [&str; 5] = ["10.0.0.1", "::ffff:10.0.0.1", "10.1.0.0", "192.0.2.7", "2001:db8::1"];
const NETWORKS: [&str; 5] = ["10.0.0.0/8", "10.0.0.0/16", "192.0.2.7/32", "0.0.0.0/0", "2001:db8::/32"];
const TIMES: [&str; 4] = ["2030-12-31T23:59:59Z", NOW, "2031-01-01T02:00:00+02:00", "2031-01-01T00:00:00.5Z"];
const ZONES: [&str; 3] = ["UTC", "America/New_York", "Asia/Kolkata"];
const ORDERS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

impl Random {
    /// A value of a type, as JSON.
    pub fn fact_value(&mut self, kind: &str) -> Value {
        match kind {
            "string" => self.word().into(),
            "number" => self.pick(&NUMBERS).parse().unwrap(),
            "bool" => self.0.bool().into(),
            "list" => (0..self.0.usize(..4)).map(|_| self.word()).collect(),
            "ip" => self.pick(&ADDRESSES).into(),
            _ => self.pick(&TIMES).into(),
        }
    }

    fn word(&mut self) -> &'static str {
        match self.0.u32(..10) {
            0 => self.pick(&IDS),
            1..5 => self.pick(&TIERS),
            _ => self.pick(&NAMES),
        }
    }

    pub fn condition(&mut self) -> String {
        self.formula(2)
    }

    fn formula(&mut self, depth: usize) -> String {
        if depth == 0 || self.chance(45) {
            return self.test();
        }
        let left = self.formula(depth - 1);
        let right = self.formula(depth - 1);
        let operator = self.pick(&["&&", "||"]);
        match self.0.u32(..4) {
            0 => format!("!({left})"),
            1 => format!("({left}) {operator} ({right})"),
            _ => format!("{left} {operator} {right}"),
        }
    }

    fn test(&mut self) -> String {
        match self.0.u32(..20) {
            0 => format!("{}{}", self.pick(&["", "!"]), self.pick(&["true", "false"])),
            1..4 => format!("{}{}", self.pick(&["", "!"]), self.fact("bool")),
            4 => format!("{}has({})", self.pick(&["", "!"]), self.pick(&FACTS).0),
            5 => format!("has({})", self.pick(&["resource.id", "resource.owned"])),
            6..9 => self.comparison(&["string", "string", "string", "bool", "ip"], &ORDERS[..2]),
            9..12 => self.comparison(&["number", "number", "time"], &ORDERS),
            12 | 13 => {
                let kind = self.pick(&["string", "string", "string", "number", "ip", "time"]);
                format!("{} in {}", self.fact(kind), self.constants(kind))
            }
            14 | 15 => format!("{} in {}", self.operand("string"), self.fact("list")),
            16 => {
                let [left, right] = self.operands("list");
                format!("sets.intersects({left}, {right})")
            }
            17 => {
                let method = self.pick(&["startsWith", "endsWith"]);
                let part = self.pick(&["a", "A", "n", "NN", "user:", "go", "r", ""]);
                format!("{}.{method}({})", self.fact("string"), json!(part))
            }
            18 => format!("cidr({}).containsIP({})", json!(self.pick(&NETWORKS)), self.fact("ip")),
            _ => self.clock_test(),
        }
    }

    fn comparison(&mut self, kinds: &[&str], operators: &[&str]) -> String {
        let kind = self.pick(kinds);
        let [left, right] = self.operands(kind);
        format!("{left} {} {right}", self.pick(operators))
    }

    /// The constants are the hours and days that `NOW` has in the zones, and one that it has in none.
    fn clock_test(&mut self) -> String {
        let (method, constants) = self.pick(&[("getHours", [0, 5, 12, 19]), ("getDayOfWeek", [0, 2, 3, 3])]);
        let reading = format!("now.{method}({})", json!(self.pick(&ZONES)));
        let constant = self.pick(&constants);
        match self.0.u32(..4) {
            0 => format!("{reading} in [{constant}, {}]", self.pick(&constants)),
            1 => format!("{constant} {} {reading}", self.pick(&ORDERS)),
            _ => format!("{reading} {} {constant}", self.pick(&ORDERS)),
        }
    }

    /// A fact, and a constant or another fact, in either order.
    fn operands(&mut self, kind: &str) -> [String; 2] {
        let mut operands = [self.fact(kind).into(), self.operand(kind)];
        if self.chance(25) {
            operands.reverse();
        }
        operands
    }

    fn operand(&mut self, kind: &str) -> String {
        if self.chance(35) { self.fact(kind).into() } else { self.constant(kind) }
    }

    fn fact(&mut self, kind: &str) -> &'static str {
        let built_in =
            [("principal.id", "string"), ("resource.id", "string"), ("resource.owned", "bool"), ("now", "time")];
        let names: Vec<_> =
            FACTS.iter().chain(&built_in).filter(|(_, of)| *of == kind).map(|(name, _)| *name).collect();
        self.pick(&names)
    }

    fn constant(&mut self, kind: &str) -> String {
        match kind {
            "ip" => format!("ip({})", self.fact_value(kind)),
            "time" => format!("timestamp({})", self.fact_value(kind)),
            "list" => self.constants("string"),
            _ => self.fact_value(kind).to_string(),
        }
    }

    fn constants(&mut self, kind: &str) -> String {
        let constants: Vec<_> = (0..self.0.usize(1..4)).map(|_| self.constant(kind)).collect();
        format!("[{}]", constants.join(", "))
    }
}
