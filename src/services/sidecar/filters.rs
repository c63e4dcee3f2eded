//! The adapter for `scopegate.v1.FilterService`: filters as expression trees.
//!
//! A node holds its operands itself, with no message in between. So a tree is no deeper on the wire than in the library,
//! and stays within the 100 levels at which protobuf's decoders stop.

use std::sync::Arc;

use prost::Message as _;
use prost_types::value::Kind;
use prost_types::{ListValue, Value};
use tonic::{Request, Response, Status};

use super::{LoadedPolicy, Sidecar};
use crate::analysis::filter::{Field, FieldType, FilterTree, Operand, Operator};
use crate::base::{limits, timestamp};
use crate::engine::decision::Query;
use crate::transport::api::filter_service_server::FilterService;
use crate::transport::api::{
    FilterField, FilterFieldType, FilterKind, FilterNode, FilterOperator, GetFilterTreeRequest, GetFilterTreeResponse,
    filter_node,
};

/// The service. It works off the serving threads.
pub(super) struct Filters {
    pub sidecar: Arc<Sidecar>,
}

#[tonic::async_trait]
impl FilterService for Filters {
    async fn get_filter_tree(
        &self,
        request: Request<GetFilterTreeRequest>,
    ) -> Result<Response<GetFilterTreeResponse>, Status> {
        let check = request.into_inner().query.unwrap_or_default().parse()?;
        let min_revision = check.min_revision();
        let work = move |loaded: &LoadedPolicy| tree_response(loaded, &check.query());
        self.sidecar.run_blocking(min_revision, work).await.map(Response::new)
    }
}

/// A tree has no pages, since a part of one would pass the wrong rows.
fn tree_response(loaded: &LoadedPolicy, query: &Query<'_>) -> Result<GetFilterTreeResponse, Status> {
    let tree = node(loaded.snapshot.filter_tree(query)?);
    let bytes = tree.encoded_len();
    if bytes > limits::PAGE_BYTES {
        return Err(Status::out_of_range(format!(
            "the filter tree has {bytes} bytes, which is over the limit of 4 MiB; check the rows with BatchCheck"
        )));
    }
    Ok(GetFilterTreeResponse { tree: Some(tree), revision: loaded.revision })
}

fn node(tree: FilterTree) -> FilterNode {
    let of_kind = |kind: FilterKind| FilterNode { kind: kind.into(), ..FilterNode::default() };
    match tree {
        FilterTree::True => of_kind(FilterKind::True),
        FilterTree::False => of_kind(FilterKind::False),
        FilterTree::And { operands } => FilterNode { operands: nodes(operands), ..of_kind(FilterKind::And) },
        FilterTree::Or { operands } => FilterNode { operands: nodes(operands), ..of_kind(FilterKind::Or) },
        FilterTree::Not { operand } => FilterNode { operands: vec![node(*operand)], ..of_kind(FilterKind::Not) },
        FilterTree::Within { scope } => FilterNode { scope, ..of_kind(FilterKind::Within) },
        FilterTree::Depth { depths } => FilterNode { depths, ..of_kind(FilterKind::Depth) },
        FilterTree::Has { field } => FilterNode { field: Some(field_message(field)), ..of_kind(FilterKind::Has) },
        FilterTree::Compare { field, operator, operand } => FilterNode {
            field: Some(field_message(field)),
            operator: operator_value(operator).into(),
            operand: Some(operand_message(operand)),
            ..of_kind(FilterKind::Compare)
        },
        FilterTree::Names { field, prefix, ids, ignore_case } => {
            FilterNode { field: Some(field_message(field)), prefix, ids, ignore_case, ..of_kind(FilterKind::Names) }
        }
    }
}

fn nodes(trees: Vec<FilterTree>) -> Vec<FilterNode> {
    trees.into_iter().map(node).collect()
}

fn field_message(field: Field) -> FilterField {
    let field_type = match field.field_type {
        FieldType::String => FilterFieldType::String,
        FieldType::Number => FilterFieldType::Number,
        FieldType::Bool => FilterFieldType::Bool,
        FieldType::List => FilterFieldType::List,
        FieldType::Ip => FilterFieldType::Ip,
        FieldType::Time => FilterFieldType::Time,
    };
    FilterField { name: field.name, r#type: field_type.into() }
}

fn operator_value(operator: Operator) -> FilterOperator {
    match operator {
        Operator::Equal => FilterOperator::Equal,
        Operator::NotEqual => FilterOperator::NotEqual,
        Operator::Less => FilterOperator::Less,
        Operator::LessOrEqual => FilterOperator::LessOrEqual,
        Operator::Greater => FilterOperator::Greater,
        Operator::GreaterOrEqual => FilterOperator::GreaterOrEqual,
        Operator::In => FilterOperator::In,
        Operator::Intersects => FilterOperator::Intersects,
        Operator::StartsWith => FilterOperator::StartsWith,
        Operator::EndsWith => FilterOperator::EndsWith,
        Operator::InNetwork => FilterOperator::InNetwork,
    }
}

fn operand_message(operand: Operand) -> filter_node::Operand {
    let kind = match operand {
        Operand::Field(field) => return filter_node::Operand::OtherField(field_message(field)),
        Operand::Text(text) => Kind::StringValue(text),
        Operand::Number(number) => Kind::NumberValue(number),
        Operand::Bool(value) => Kind::BoolValue(value),
        Operand::List(items) => Kind::ListValue(ListValue { values: items.into_iter().map(Value::from).collect() }),
        Operand::Ip(address) => Kind::StringValue(address.to_string()),
        Operand::Time(time) => Kind::StringValue(timestamp::format(time)),
        Operand::Network(first, prefix_length) => Kind::StringValue(format!("{first}/{prefix_length}")),
    };
    filter_node::Operand::Value(Value { kind: Some(kind) })
}
