//! Replacing a SAML connection's own key pair without an outage: add a second, let the IdP learn it, remove the first.

use uuid::Uuid;

pub use super::connection_view::OwnKeyView;
use super::{connections, saml_key};
use crate::aws::store::{Stored, Transaction, retry};
use crate::clock::HOUR;
use crate::limit::{self, Limit};
use crate::records::connection::{Provider, SamlProvider};
use crate::records::{Action, AuditEvent, Caller, Connection, reach};
use crate::{Context, Error, Result};

pub async fn add(cx: &Context, caller: &Caller, company: Uuid, connection_id: Uuid) -> Result<OwnKeyView> {
    retry(|| async {
        let (before, mut saml) = load(cx, caller, company, connection_id).await?;
        if !saml.uses_keys() {
            return Err(Error::conflict(
                "The connection uses no key of ours. Set signRequests or encryptAssertions first.",
            ));
        }
        if saml.next_key.is_some() {
            return Err(Error::conflict("The connection has two keys. Remove one first."));
        }
        let subject = limit::of_company(company);
        Limit { subject, name: "saml-keys".into(), most: 20, window: HOUR, what: "new SAML keys" }
            .read_and_spend(cx)
            .await?;
        let view = OwnKeyView::of(saml.next_key.insert(saml_key::generate(cx, connection_id).await?));
        save(cx, caller, &before, saml, ("connection.add-key", &view.id)).await.map(|()| view)
    })
    .await
}

pub async fn remove(cx: &Context, caller: &Caller, company: Uuid, connection_id: Uuid, key_id: &str) -> Result<()> {
    retry(|| async {
        let (before, saml) = load(cx, caller, company, connection_id).await?;
        if saml.keys().all(|key| key.id() != key_id) {
            return Err(Error::not_found("key"));
        }
        let own_key = saml.keys().find(|key| key.id() != key_id).cloned();
        if own_key.is_none() && saml.uses_keys() {
            return Err(Error::conflict("This is the connection's only key. Add another first."));
        }
        save(cx, caller, &before, SamlProvider { own_key, next_key: None, ..saml }, ("connection.remove-key", key_id))
            .await
    })
    .await
}

async fn load(cx: &Context, caller: &Caller, company: Uuid, id: Uuid) -> Result<(Stored<Connection>, SamlProvider)> {
    let company = reach::company(cx, caller, Action::ChangeConnection, company).await?;
    let connection = connections::load_to_change(cx, caller, &company, id).await?;
    match connection.provider.clone() {
        Provider::Saml(saml) => Ok((connection, saml)),
        _ => Err(Error::conflict("Only a SAML connection that has its IdP's metadata has keys of ours.")),
    }
}

async fn save(
    cx: &Context,
    caller: &Caller,
    before: &Stored<Connection>,
    saml: SamlProvider,
    (action, key_id): (&str, &str),
) -> Result<()> {
    let (provider, made_by_link, edits) = (Provider::Saml(saml), caller.setup_link_id(), before.edits + 1);
    let mut writes = Transaction::new();
    writes.replace(before, &Connection { provider, made_by_link, edits, ..before.item.clone() });
    AuditEvent::change(cx, caller, before.owner, action, before.id).with_value("keyId", key_id).add_to(cx, &mut writes);
    cx.store.commit(&writes).await
}
