//! Taking access away never fails with anything else in the same `PATCH`, even a field that cannot be parsed.

use airside_shared::{Kind, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::request::Request;
use crate::response::Response;

/// Lists of which a shorter one only takes access away.
const GRANTS: [&str; 3] = ["roles", "appRoles", "companyIds"];

/// Runs `update` with the body. If that is refused, it runs again with only what the body withdraws, and the answer is
/// still the refusal. `read` gives the resource as it is.
pub(crate) async fn patch<Fields: DeserializeOwned, View: Serialize, Updated: Future<Output = Result<View>>>(
    request: &Request,
    max_body: usize,
    read: impl Future<Output = Result<View>>,
    update: impl Fn(Fields) -> Updated,
) -> Result<Response> {
    let refusal = match async { update(request.json_up_to(max_body)?).await }.await {
        Err(refusal) if !refusal.is_outage() && *refusal.kind() != Kind::PreconditionFailed => refusal,
        outcome => return Response::json(200, &outcome?),
    };
    let sent: Map<String, Value> = request.json_up_to(max_body).unwrap_or_default();
    if sent.len() < 2 || !sent.keys().any(|name| name == "isActive" || GRANTS.contains(&name.as_str())) {
        return Err(refusal);
    }
    let withdrawing = async {
        let withdrawn = withdrawn_by(sent, &json!(read.await?));
        let names = Vec::from_iter(withdrawn.keys().cloned()).join(" and ");
        match serde_json::from_value(withdrawn.into()).ok().filter(|_| !names.is_empty()) {
            Some(fields) => update(fields).await.map(|_| Some(names)),
            None => Ok(None),
        }
    };
    match withdrawing.await {
        Ok(Some(names)) => {
            Err(refusal.and_say(&format!("(The change of {names} was made all the same, and no other.)")))
        }
        Err(outage) if outage.is_outage() => Err(outage),
        _ => Err(refusal),
    }
}

fn withdrawn_by(mut sent: Map<String, Value>, current: &Value) -> Map<String, Value> {
    sent.retain(|name, value| match (name.as_str(), &*value, &current[name]) {
        ("isActive", Value::Bool(false), Value::Bool(true)) => true,
        (name, Value::Array(kept), Value::Array(held)) if GRANTS.contains(&name) => {
            kept.len() < held.len() && kept.iter().all(|one| held.contains(one))
        }
        _ => false,
    });
    sent
}
