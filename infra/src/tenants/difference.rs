//! What differs between an entry and the resource that the API shows, allowing for how the API spells things.

use airside_shared::directory::Email;
use airside_shared::partner::config::merged;
use airside_shared::sso::saml::{Certificate, IdentityProvider};
use anyhow::{Result, anyhow};
use serde_json::{Map, Value, json};

use super::file::Kind;

/// The fields to `PATCH`, and a line for each. No secret appears in a line.
pub(super) fn between(
    kind: Kind,
    current: &Value,
    wanted: &Value,
    resend_secrets: bool,
) -> Result<(Value, Vec<String>)> {
    let (mut patch, mut lines) = (Map::new(), Vec::new());
    let fields = wanted.as_object().cloned().unwrap_or_default();
    let after = match kind {
        Kind::PartnerConfig => merged(current, &fields),
        _ => fields.iter().map(|(name, value)| (name.clone(), after_patch(name, &current[name], value))).collect(),
    };
    // The old secret must never be presented to a new IdP.
    let is_new_client =
        ["issuer", "clientId"].iter().any(|name| wanted.get(name).is_some() && !is_same(name, current, wanted));
    for (name, value) in fields {
        let line = match name.as_str() {
            "passwordHash" | "allowLeavers" => None,
            "clientSecret" => {
                (kind == Kind::Connection && (resend_secrets || is_new_client)).then(|| "sent again".to_owned())
            }
            "issuer" if is_same("issuer", current, wanted) => None,
            "metadataXml" => (!has_metadata(current, &value)?).then(|| "changed".to_owned()),
            _ if resend_secrets && value["secretHeader"].get("value").is_some() => Some("sent again".to_owned()),
            _ => {
                let (old, new) = (comparable(&name, &current[&name]), comparable(&name, &after[&name]));
                (old != new).then(|| format!("{old} -> {new}"))
            }
        };
        if let Some(line) = line {
            if kind == Kind::ApiUser && !["name", "tokensPerMinute", "jwks", "jwksUrl"].contains(&name.as_str()) {
                return Err(anyhow!("its {name} cannot be changed; revoke it, and apply again"));
            }
            let can_be_removed = match kind {
                Kind::Tmc | Kind::Org => name == "idleTimeoutSeconds",
                Kind::App => name == "backchannelLogoutUri",
                Kind::Webhook => false,
                Kind::User => name != "isActive",
                Kind::Role | Kind::Group => name == "description",
                Kind::ApiUser => name != "tokensPerMinute",
                Kind::Connection | Kind::PartnerConfig => true,
            };
            if value.is_null() && !can_be_removed && !name.starts_with("jwks") {
                return Err(anyhow!("its {name} cannot be removed; give it a value, or leave it out"));
            }
            lines.push(format!("{name}: {line}"));
            patch.insert(name, value);
        }
    }
    Ok((Value::Object(patch), lines))
}

/// The API merges `branding`, and replaces every other field.
fn after_patch(name: &str, current: &Value, sent: &Value) -> Value {
    match (name, current, sent) {
        ("branding", Value::Object(old), Value::Object(new)) => old.clone().into_iter().chain(new.clone()).collect(),
        _ => sent.clone(),
    }
}

pub(super) fn is_same(name: &str, one: &Value, other: &Value) -> bool {
    comparable(name, &one[name]) == comparable(name, &other[name])
        || name == "issuer" && one["discoveryUrl"] == other[name].as_str().unwrap_or_default().trim()
}

/// `connection` is one that the API shows, or another entry.
pub(super) fn is_same_provider(connection: &Value, wanted: &Value) -> bool {
    let same = |name| wanted.get(name).is_some() && is_same(name, connection, wanted);
    same("issuer") && same("clientId")
        || same("metadataUrl")
        || entity_id(wanted).is_some_and(|id| entity_id(connection) == Some(id))
}

fn entity_id(connection: &Value) -> Option<String> {
    match connection["metadataXml"].as_str() {
        Some(xml) => IdentityProvider::from_metadata(xml.as_bytes()).ok().map(|idp| idp.entity_id),
        None => connection["idpEntityId"].as_str().map(str::to_owned),
    }
}

fn has_metadata(connection: &Value, xml: &Value) -> Result<bool> {
    let idp = IdentityProvider::from_metadata(xml.as_str().unwrap_or_default().as_bytes())
        .map_err(|error| anyhow!("metadataXml: {error}"))?;
    let certificates: Value = idp.certificates.iter().map(Certificate::to_base64).collect();
    Ok(connection["metadataUrl"].is_null()
        && connection["idpEntityId"] == idp.entity_id
        && connection["ssoUrl"] == idp.sso_url
        && connection["certificates"] == certificates)
}

/// One spelling of each value, without secrets, and without what the API fills in by default.
fn comparable(name: &str, value: &Value) -> Value {
    match value {
        // The API keeps only what makes a key.
        Value::Object(key) if name == "keys" => ["kid", "n", "x"].map(|member| json!(key.get(member))).into(),
        _ if name == "scopes" => {
            let listed = value.as_array().map(|names| Vec::from_iter(names.iter().filter_map(Value::as_str)).join(" "));
            let names = listed.as_deref().or(value.as_str()).unwrap_or("email profile").split_whitespace();
            json!(std::collections::BTreeSet::from_iter(names.chain(["openid"])))
        }
        Value::Object(fields) => {
            let is_default = |field: &str, value: &Value| match field {
                "authHeaderName" => value == "Authorization",
                "authHeaderPrefix" => value == "Bearer ",
                "identifierType" if fields.contains_key("url") => {
                    value == if name == "authCode" { "PID" } else { "EMAIL" }
                }
                "jsonPath" => value == if name == "authCode" { "$.pid" } else { "$.user.email" },
                _ => value.is_null() || (name, field) == ("secretHeader", "value"),
            };
            fields
                .iter()
                .filter(|(field, value)| !is_default(field, value))
                .map(|(field, value)| (field.clone(), comparable(field, value)))
                .collect()
        }
        Value::Array(items) => {
            let mut items: Vec<_> = items.iter().map(|item| comparable(name, item)).collect();
            items.sort_by_key(Value::to_string);
            items.dedup();
            Value::Array(items)
        }
        Value::String(text) => spelled(name, text),
        Value::Null if name == "allowStaff" => json!(false),
        Value::Null if name == "allowedOrigins" => json!([]),
        Value::Null if name == "embedName" => json!("spotnana-embed"),
        other => other.clone(),
    }
}

fn spelled(name: &str, text: &str) -> Value {
    let address = |text: &str| Email::parse(name, text).map_or_else(|_| text.to_owned(), |email| email.to_string());
    json!(match name {
        "email" => address(text),
        "emailDomains" => address(&format!("x@{}", text.trim())).replacen("x@", "", 1),
        "issuer" => text.trim().trim_end_matches("/.well-known/openid-configuration").trim_end_matches('/').to_owned(),
        "allowedOrigins" =>
            url::Url::parse(text).map_or_else(|_| text.to_owned(), |url| url.origin().ascii_serialization()),
        "url" | "backchannelLogoutUri" => url::Url::parse(text).map_or_else(|_| text.to_owned(), String::from),
        "locale" => text.split('-').next().unwrap_or_default().to_owned(),
        "id" if uuid::Uuid::try_parse(text).is_ok() => text.to_lowercase(),
        "authHeaderPrefix" => text.to_owned(),
        _ if text.trim().is_empty() => return Value::Null,
        _ => text.trim().to_owned(),
    })
}
