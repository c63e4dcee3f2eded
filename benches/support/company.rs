//! A generated company, for benchmarks and large tests.
//!
//! Per 10,000 users it has 1,000 nested groups, 3 groups a user, 50 organizations of 20 projects,
//! 20 roles over 100 permissions, and 5,000 bindings, 30% of them limited to an environment.
#![allow(dead_code, reason = "each program uses a part")]

use std::fmt::Write as _;

use fastrand::Rng;
use serde_json::{Value, json};

pub const ENVIRONMENTS: [&str; 3] = ["dev", "staging", "prod"];
pub const TYPES: usize = 20;
pub const ACTIONS: [&str; 5] = ["view", "create", "edit", "delete", "execute"];
pub const PROJECTS: usize = 20;
/// Each 100 groups form a tree in which a group has 5 children, so most are 3 steps from its top.
pub const TREE: usize = 100;

pub struct Company {
    pub organizations: usize,
    /// Each group's parent.
    pub parents: Vec<Option<usize>>,
    /// Each user's groups.
    pub users: Vec<[usize; 3]>,
    /// Each role's permissions.
    pub roles: Vec<Vec<String>>,
    pub bindings: Vec<Binding>,
}

pub struct Binding {
    pub role: usize,
    pub group: usize,
    pub organization: usize,
    /// `None` binds at the organization, as one binding in ten does.
    pub project: Option<usize>,
    pub environment: Option<&'static str>,
}

#[derive(Clone)]
pub struct Question {
    pub principal: String,
    pub permission: String,
    pub scope: String,
    pub environment: &'static str,
}

impl Binding {
    pub fn scope(&self) -> String {
        format!(
            "/org{}{}",
            self.organization,
            self.project.map(|project| format!("/project{project}")).unwrap_or_default()
        )
    }
}

impl Question {
    pub fn query(&self) -> scopegate::Query<'_> {
        scopegate::Query::new(&self.principal, &self.permission, &self.scope).environment(self.environment)
    }
}

pub fn permissions() -> Vec<String> {
    (0..TYPES).flat_map(|kind| ACTIONS.map(|action| format!("type{kind}:{action}"))).collect()
}

impl Company {
    pub fn new(users: usize) -> Self {
        let mut rng = Rng::with_seed(users as u64);
        let (groups, organizations) = (users / 10, users / 200);
        let permissions = permissions();
        Self {
            organizations,
            parents: (0..groups)
                .map(|group| (group % TREE > 0).then(|| group - group % TREE + (group % TREE - 1) / 5))
                .collect(),
            users: (0..users).map(|_| [(); 3].map(|()| rng.usize(..groups))).collect(),
            roles: (0..20).map(|role| rng.choose_multiple(permissions.iter().cloned(), 5 + 2 * role)).collect(),
            bindings: (0..users / 2)
                .map(|_| Binding {
                    role: rng.usize(..20),
                    group: rng.usize(..groups),
                    organization: rng.usize(..organizations),
                    project: (rng.usize(..10) > 0).then(|| rng.usize(..PROJECTS)),
                    environment: (rng.usize(..10) < 3).then(|| ENVIRONMENTS[rng.usize(..3)]),
                })
                .collect(),
        }
    }

    pub fn projects(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.organizations).flat_map(|organization| (0..PROJECTS).map(move |project| (organization, project)))
    }

    /// The policy as one YAML document.
    pub fn yaml(&self) -> String {
        let mut yaml = String::from("environments: [dev, staging, {id: prod, critical: true}]\n");
        let mut line = |text: std::fmt::Arguments<'_>| _ = writeln!(yaml, "{text}");
        line(format_args!("scopes:"));
        self.projects()
            .for_each(|(organization, project)| line(format_args!("  - /org{organization}/project{project}")));
        line(format_args!("resource_types:"));
        (0..TYPES).for_each(|kind| line(format_args!("  - {{id: type{kind}, actions: {ACTIONS:?}}}")));
        line(format_args!("roles:"));
        for (role, permissions) in self.roles.iter().enumerate() {
            line(format_args!("  - {{id: role{role}, permissions: {permissions:?}}}"));
        }

        line(format_args!("groups:"));
        for (group, (parent, members)) in self.parents.iter().zip(self.members()).enumerate() {
            line(format_args!("  - id: group{group}"));
            parent.iter().for_each(|parent| line(format_args!("    parent: group{parent}")));
            line(format_args!("    members:"));
            members.iter().for_each(|user| line(format_args!("      - user:user{user}")));
        }
        line(format_args!("bindings:"));
        for binding @ Binding { role, group, environment, .. } in &self.bindings {
            line(format_args!(
                "  - role: role{role}\n    principals: [group:group{group}]\n    scope: {}",
                binding.scope()
            ));
            environment.iter().for_each(|environment| line(format_args!("    environments: [{environment}]")));
        }
        yaml
    }

    /// The same policy as one JSON document.
    pub fn json(&self) -> String {
        let scope = |(organization, project)| format!("/org{organization}/project{project}");
        let kind = |kind| json!({"id": format!("type{kind}"), "actions": ACTIONS});
        let role = |(role, permissions)| json!({"id": format!("role{role}"), "permissions": permissions});
        let group = |(group, members): (usize, Vec<usize>)| {
            let members: Value = members.iter().map(|user| format!("user:user{user}")).collect();
            let mut entry = json!({"id": format!("group{group}"), "members": members});
            self.parents[group].iter().for_each(|parent| entry["parent"] = format!("group{parent}").into());
            entry
        };
        let binding = |binding: &Binding| {
            let (role, group) = (format!("role{}", binding.role), format!("group:group{}", binding.group));
            let mut entry = json!({"role": role, "principals": [group], "scope": binding.scope()});
            binding.environment.iter().for_each(|environment| entry["environments"] = json!([environment]));
            entry
        };
        let policy = json!({
            "environments": ["dev", "staging", {"id": "prod", "critical": true}],
            "scopes": self.projects().map(scope).collect::<Value>(),
            "resource_types": (0..TYPES).map(kind).collect::<Value>(),
            "roles": self.roles.iter().enumerate().map(role).collect::<Value>(),
            "groups": self.members().into_iter().enumerate().map(group).collect::<Value>(),
            "bindings": self.bindings.iter().map(binding).collect::<Value>(),
        });
        policy.to_string()
    }

    /// Each group's users.
    fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.parents.len()];
        for (user, groups) in self.users.iter().enumerate() {
            groups.iter().for_each(|group| members[*group].push(user));
        }
        members
    }

    pub fn sources(&self) -> scopegate::Sources {
        scopegate::Sources::new().with("company.yaml", self.yaml())
    }

    #[expect(clippy::expect_used, reason = "the generated policy is valid")]
    pub fn snapshot(&self) -> scopegate::Snapshot {
        scopegate::compile(&self.sources()).expect("a valid policy")
    }

    /// The roles that a question's user has at its scope and in its environment.
    pub fn roles_for(&self, question: &Question) -> std::collections::BTreeSet<usize> {
        let user = question.principal.trim_start_matches("user:user").parse().unwrap_or(0);
        let groups: Vec<_> = self.groups_of(user).collect();
        let reaches = |binding: &&Binding| {
            groups.contains(&binding.group)
                && binding.environment.is_none_or(|own| own == question.environment)
                && format!("{}/", question.scope).starts_with(&format!("{}/", binding.scope()))
        };
        self.bindings.iter().filter(reaches).map(|binding| binding.role).collect()
    }

    fn groups_of(&self, user: usize) -> impl Iterator<Item = usize> {
        self.users[user].iter().flat_map(|group| std::iter::successors(Some(*group), |group| self.parents[*group]))
    }

    /// Questions by random users. Half aim at one of the user's bindings, and half are random.
    pub fn questions(&self, count: usize) -> Vec<Question> {
        let mut rng = Rng::with_seed(count as u64);
        let permissions = permissions();
        let mut bound = vec![Vec::new(); self.parents.len()];
        self.bindings.iter().for_each(|binding| bound[binding.group].push(binding));
        let question = |_| {
            let user = rng.usize(..self.users.len());
            let own: Vec<_> = self.groups_of(user).flat_map(|group| &bound[group]).collect();
            let aim = rng.choice(own).filter(|_| rng.bool());
            let permissions = aim.map_or(&permissions, |binding| &self.roles[binding.role]);
            let organization = aim.map_or_else(|| rng.usize(..self.organizations), |binding| binding.organization);
            let project = aim.and_then(|binding| binding.project).unwrap_or_else(|| rng.usize(..PROJECTS));
            Question {
                principal: format!("user:user{user}"),
                permission: permissions[rng.usize(..permissions.len())].clone(),
                scope: format!("/org{organization}/project{project}"),
                environment: ENVIRONMENTS[rng.usize(..3)],
            }
        };
        (0..count).map(question).collect()
    }
}
