//! The command `filter`, which prints clauses, a tree or SQL.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, ensure};

use super::questions::{QuestionArgs, SearchArgs};
use crate::analysis::filter::{Dialect, FilterTree, Sql, SqlError};
use crate::base::text::{Escaped, Quoted};
use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::query::{TimeArgs, parse_for_policy};
use crate::cli::flags::values::{NamedValue, named_value};
use crate::services::authoring::load::{load, require_declared_permission};

/// Describe the resources on which a principal has a permission, as conditions for your own database
///
/// Unlike `resources`, it also covers resources that the policy does not register. Without --tree or --sql it prints
/// clauses, and fails if a deny or a condition bears on the answer. Exits 1 if it is plain that there can be none.
#[derive(clap::Args)]
pub(crate) struct Filter {
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    question: QuestionArgs,
    /// Print an expression tree, which can express denies and conditions
    #[arg(long)]
    tree: bool,
    /// Print that tree as a condition in SQL, with its parameters
    #[arg(long, value_enum, value_name = "DATABASE", conflicts_with = "tree")]
    sql: Option<Database>,
    /// With --sql: the SQL for `scope` or for a field, such as resource.amount=expense.amount; repeat for more
    #[arg(long, value_name = "FIELD=SQL", value_parser = named_value, requires = "sql")]
    column: Vec<NamedValue>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Database {
    Sqlite,
    Postgres,
}

impl Filter {
    pub fn run(self) -> Result<ExitStatus> {
        let request = self.search.into_request("/".into())?;
        let snapshot = load(&self.question.policy)?;
        let parsed = parse_for_policy(request, &snapshot.policy)?;
        let query = self.time.apply_to(parsed.query());
        require_declared_permission(&snapshot, query.permission)?;
        let format = self.question.format;

        if !self.tree && self.sql.is_none() {
            let filter = snapshot.filter(&query)?;
            format.print(&filter)?;
            return Ok(ExitStatus::yes_if(!filter.clauses.is_empty()));
        }
        let tree = snapshot.filter_tree(&query)?;
        match self.sql {
            Some(database) => format.print(&to_sql(&tree, database, &self.column)?)?,
            None => format.print(&tree)?,
        }
        Ok(ExitStatus::yes_if(tree != FilterTree::False))
    }
}

fn to_sql(tree: &FilterTree, database: Database, flags: &[NamedValue]) -> Result<Sql> {
    let mut columns = BTreeMap::new();
    for NamedValue { name, value } in flags {
        ensure!(!value.trim().is_empty(), "the column for {} is empty", Quoted(name));
        ensure!(columns.insert(name.as_str(), value.as_str()).is_none(), "column {} is given twice", Quoted(name));
    }
    let dialect = match database {
        Database::Sqlite => Dialect::Sqlite,
        Database::Postgres => Dialect::Postgres,
    };
    tree.to_sql(dialect, &columns).map_err(|error| match &error {
        SqlError::NoColumn(field) => anyhow!("{error}; add --column {}=SQL", Escaped(field)),
        _ => error.into(),
    })
}
