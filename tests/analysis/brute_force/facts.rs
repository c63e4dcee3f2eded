//! What conditions may test, with a value for each way in which those tests can come out.

use super::features::Feature;

/// A declared fact.
pub struct Fact {
    pub name: &'static str,
    pub kind: &'static str,
    /// A JSON list. A query may also leave the fact out.
    pub values: &'static str,
}

/// Tests that a seed uses all together or not at all.
pub struct Family {
    pub feature: Feature,
    pub facts: &'static [Fact],
    pub tests: &'static [&'static str],
}

pub const FAMILIES: [Family; 16] = [
    Family {
        feature: Feature::Numbers,
        facts: &[Fact { name: "resource.amount", kind: "number", values: "[9.5, 10, 10.5, 20, 21]" }],
        tests: &[
            "resource.amount < 10",
            "resource.amount <= 10.0",
            "20 <= resource.amount",
            "resource.amount != 20",
            "resource.amount in [10, 20]",
            "has(resource.amount)",
        ],
    },
    Family {
        feature: Feature::AttributeAsFact,
        facts: &[Fact { name: "resource.tier", kind: "string", values: r#"["gold", "iron", "tin"]"# }],
        tests: &["resource.tier == 'gold'", "resource.tier in ['gold', 'iron']", "has(resource.tier)"],
    },
    Family {
        feature: Feature::ResourceFlag,
        facts: &[Fact { name: "resource.locked", kind: "bool", values: "[false, true]" }],
        tests: &["resource.locked", "resource.locked == false", "has(resource.locked)"],
    },
    Family {
        feature: Feature::PrincipalText,
        facts: &[Fact { name: "principal.team", kind: "string", values: r#"["red", "blue", ""]"# }],
        tests: &["principal.team == 'red'", "principal.team != 'blue'", "has(principal.team)"],
    },
    Family {
        feature: Feature::Lists,
        facts: &[Fact { name: "principal.regions", kind: "list", values: r#"[[], ["eu"], ["us"], ["eu", "us"]]"# }],
        tests: &[
            "'eu' in principal.regions",
            "'us' in principal.regions",
            "sets.intersects(principal.regions, ['eu', 'us'])",
            "has(principal.regions)",
        ],
    },
    Family {
        feature: Feature::ContextFlag,
        facts: &[Fact { name: "context.mfa", kind: "bool", values: "[false, true]" }],
        tests: &["context.mfa", "context.mfa != true", "has(context.mfa)"],
    },
    Family {
        feature: Feature::ActionFlag,
        facts: &[Fact { name: "action.soft", kind: "bool", values: "[false, true]" }],
        tests: &["action.soft", "has(action.soft)"],
    },
    Family {
        feature: Feature::Affixes,
        facts: &[Fact { name: "context.path", kind: "string", values: r#"["ab", "a-b", "a", "b", "ba"]"# }],
        tests: &["context.path.startsWith('a')", "context.path.endsWith('b')", "context.path == 'ab'"],
    },
    Family {
        feature: Feature::Addresses,
        facts: &[Fact {
            name: "context.ip",
            kind: "ip",
            values: r#"["10.0.0.0", "10.0.255.255", "10.1.0.0", "11.0.0.0"]"#,
        }],
        tests: &[
            "cidr('10.0.0.0/8').containsIP(context.ip)",
            "cidr('10.0.0.0/16').containsIP(context.ip)",
            "context.ip == ip('10.0.0.0')",
        ],
    },
    Family {
        feature: Feature::TimeFact,
        facts: &[Fact {
            name: "resource.due",
            kind: "time",
            values: r#"["2139-12-31T23:59:59Z", "2140-01-01T00:00:00Z", "2140-01-01T00:00:01Z"]"#,
        }],
        tests: &[
            "resource.due < timestamp('2140-01-01T00:00:00Z')",
            "resource.due > timestamp('2140-01-01T02:00:00+02:00')",
        ],
    },
    Family {
        feature: Feature::PrincipalIds,
        facts: &[],
        tests: &["principal.id == 'ann'", "principal.id in ['user:cy', 'user:bob']", "principal.id.startsWith('a')"],
    },
    Family {
        feature: Feature::Ids,
        facts: &[],
        tests: &["resource.id == 'r1'", "resource.id in ['r1', 'r2']", "resource.id.endsWith('2')", "has(resource.id)"],
    },
    Family { feature: Feature::OwnerTests, facts: &[], tests: &["resource.owned", "has(resource.owned)"] },
    Family {
        feature: Feature::Times,
        facts: &[],
        tests: &["now < timestamp('2140-01-01T00:00:00Z')", "now > timestamp('2140-01-01T00:00:00Z')"],
    },
    Family { feature: Feature::Clock, facts: &[], tests: &["now.getHours('UTC') < 12", "now.getHours('UTC') >= 12"] },
    Family {
        feature: Feature::Weekdays,
        facts: &[],
        tests: &["now.getDayOfWeek('UTC') == 0", "now.getDayOfWeek('UTC') in [1, 2, 3, 4, 5, 6]"],
    },
];

/// Tests of one fact against another, of which the diff may say too much.
pub const COMPARING_FAMILIES: [Family; 3] = [
    Family {
        feature: Feature::Authorship,
        facts: &[Fact { name: "resource.author", kind: "string", values: r#"["ann", "user:bob", "zed"]"# }],
        tests: &["resource.author == principal.id", "principal.id != resource.author", "resource.author == 'ann'"],
    },
    Family {
        feature: Feature::Limits,
        facts: &[
            Fact { name: "resource.cost", kind: "number", values: "[1, 2]" },
            Fact { name: "principal.limit", kind: "number", values: "[1, 2]" },
        ],
        tests: &["resource.cost <= principal.limit", "principal.limit > resource.cost", "resource.cost < 2"],
    },
    Family {
        feature: Feature::Readers,
        facts: &[
            Fact { name: "principal.unit", kind: "string", values: r#"["hr", "it"]"# },
            Fact { name: "resource.readers", kind: "list", values: r#"[["hr"], ["it", "ann"]]"# },
        ],
        tests: &["principal.unit in resource.readers", "principal.id in resource.readers", "principal.unit == 'hr'"],
    },
];

/// Pairs of tests that are true, false and unknown for the same queries.
pub const SYNONYMS: [[&str; 2]; 10] = [
    ["resource.amount < 10", "!(resource.amount >= 10)"],
    ["resource.amount in [10, 20]", "(resource.amount == 20 || 10 == resource.amount)"],
    ["resource.tier in ['gold', 'iron']", "resource.tier in ['iron', 'gold', 'iron']"],
    ["resource.locked == false", "!resource.locked"],
    ["principal.team != 'blue'", "!(principal.team in ['blue'])"],
    ["sets.intersects(principal.regions, ['eu', 'us'])", "('us' in principal.regions || 'eu' in principal.regions)"],
    ["context.ip == ip('10.0.0.0')", "cidr('10.0.0.0/32').containsIP(context.ip)"],
    ["now.getHours('UTC') < 12", "now.getHours('Etc/UTC') <= 11"],
    ["resource.author == principal.id", "principal.id == resource.author"],
    ["resource.cost <= principal.limit", "!(principal.limit < resource.cost)"],
];

impl Fact {
    pub fn values(&self) -> Vec<serde_json::Value> {
        serde_json::from_str(self.values).unwrap()
    }
}
