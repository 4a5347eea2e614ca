//! What a SCIM client may ask about the service itself (RFC 7644 §4).

use serde_json::{Value, json};

use super::resource::{MAX_PAGE, list_response, location};
use super::schema::{self, Attribute, Attributes, ENTERPRISE_URN, GROUP_URN, Shape, USER_URN};
use crate::{Context, Error, Result};

const CORE: &str = "urn:ietf:params:scim:schemas:core:2.0";

pub fn service_provider_config(cx: &Context) -> Value {
    json!({
        "schemas": [format!("{CORE}:ServiceProviderConfig")],
        "patch": {"supported": true},
        "filter": {"supported": true, "maxResults": MAX_PAGE},
        "bulk": {"supported": false, "maxOperations": 0, "maxPayloadSize": 0},
        "changePassword": {"supported": false},
        "sort": {"supported": false},
        "etag": {"supported": false},
        "authenticationSchemes": [{
            "type": "oauthbearertoken", "name": "Bearer token", "description": "The company's SCIM token", "primary": true,
        }],
        "meta": {"resourceType": "ServiceProviderConfig", "location": location(cx, "ServiceProviderConfig")},
    })
}

pub fn resource_types(cx: &Context, id: Option<&str>) -> Result<Value> {
    let described = |name: &str, urn: &str, extensions: Value| {
        json!({
            "schemas": [format!("{CORE}:ResourceType")], "id": name, "name": name, "endpoint": format!("/{name}s"),
            "schema": urn, "schemaExtensions": extensions,
            "meta": {"resourceType": "ResourceType", "location": location(cx, &format!("ResourceTypes/{name}"))},
        })
    };
    let user = described("User", USER_URN, json!([{"schema": ENTERPRISE_URN, "required": false}]));
    one_or_all("resource type", vec![user, described("Group", GROUP_URN, json!([]))], id)
}

pub fn schemas(cx: &Context, id: Option<&str>) -> Result<Value> {
    let all = [
        ("User", USER_URN, schema::USER),
        ("Group", GROUP_URN, schema::GROUP),
        ("EnterpriseUser", ENTERPRISE_URN, schema::ENTERPRISE),
    ];
    let described = |(name, urn, attributes): (&str, &str, Attributes)| {
        // The first two are common to all resources, and the third is a schema of its own.
        let own = attributes.iter().filter(|attribute| !["id", "externalId", ENTERPRISE_URN].contains(&attribute.name));
        json!({
            "schemas": [format!("{CORE}:Schema")], "id": urn, "name": name, "description": name,
            "attributes": Vec::from_iter(own.map(|attribute| definition(name, attribute))),
            "meta": {"resourceType": "Schema", "location": location(cx, &format!("Schemas/{urn}"))},
        })
    };
    one_or_all("schema", all.into_iter().map(described).collect(), id)
}

fn definition(parent: &str, attribute: &Attribute) -> Value {
    let Attribute { name, shape } = *attribute;
    let is_key = matches!((parent, name), ("User", "userName") | ("Group", "displayName"));
    let mut definition = json!({
        "name": name, "multiValued": matches!(shape, Shape::List(_)), "required": is_key, "returned": "default",
        "caseExact": matches!(shape, Shape::ExactText), "uniqueness": if is_key { "server" } else { "none" },
        "mutability": if [parent, name].contains(&"groups") { "readOnly" } else { "readWrite" },
    });
    definition["type"] = match shape {
        Shape::Text | Shape::ExactText => "string",
        Shape::Flag => "boolean",
        Shape::Reference(target) => {
            definition["referenceTypes"] = json!([target]);
            "reference"
        }
        Shape::Complex(inner) | Shape::List(inner) => {
            definition["subAttributes"] = inner.iter().map(|inner| self::definition(name, inner)).collect();
            "complex"
        }
    }
    .into();
    definition
}

fn one_or_all(what: &str, all: Vec<Value>, id: Option<&str>) -> Result<Value> {
    match id {
        Some(id) => all.into_iter().find(|one| one["id"] == id).ok_or_else(|| Error::not_found(what)),
        None => Ok(list_response(all.len(), 1, all)),
    }
}
