//! What users and groups have in common as SCIM resources.

use serde_json::{Value, json};

use crate::Context;

pub(super) const MAX_PAGE: usize = 500;
/// Of a `userName`, a `displayName` or an `externalId`.
pub(super) const MAX_KEY: usize = 512;

pub(super) fn location(cx: &Context, path: &str) -> String {
    cx.settings.url(&format!("/v2/scim/{path}"))
}

pub(super) fn list_response(total: usize, start: usize, resources: Vec<Value>) -> Value {
    json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
        "totalResults": total, "startIndex": start, "itemsPerPage": resources.len(), "Resources": resources,
    })
}

pub(super) fn text(value: &Value) -> Option<&str> {
    value.as_str().map(str::trim).filter(|text| !text.is_empty())
}
