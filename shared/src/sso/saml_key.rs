//! A SAML connection's own key pairs. Each private half is sealed under the data key, for that connection alone.

use uuid::Uuid;

use crate::aws::SealedFor;
use crate::idp::saml::OwnKey;
use crate::records::Connection;
use crate::records::connection::{Provider, SealedKeyPair};
use crate::{Context, Error, Result};

/// Gives the connection a key pair, if it needs one and has none.
pub(super) async fn provide(cx: &Context, connection: &mut Connection) -> Result<()> {
    let Provider::Saml(saml) = &mut connection.provider else { return Ok(()) };
    if saml.own_key.is_none() && saml.uses_keys() && !cx.store.is_dry_run() {
        saml.own_key = Some(generate(cx, connection.id).await?);
    }
    Ok(())
}

pub(super) async fn generate(cx: &Context, connection_id: Uuid) -> Result<SealedKeyPair> {
    let name = format!("SAML connection {connection_id}");
    let made = tokio::task::spawn_blocking(move || OwnKey::generate(&name)).await.map_err(Error::unavailable)?;
    let (private_key, certificate) = made.ok_or_else(|| Error::unavailable("no key pair could be made"))?;
    let private_key = cx.sealer.seal(SealedFor::SamlKey, &connection_id.to_string(), &private_key).await?;
    Ok(SealedKeyPair { certificate, private_key })
}

/// An instance opens each key once, so strangers' sign-ins cannot spend KMS's quota.
pub(super) async fn open(cx: &Context, connection_id: Uuid, pairs: Vec<&SealedKeyPair>) -> Result<Vec<OwnKey>> {
    let mut keys = Vec::new();
    for pair in pairs {
        let name = format!("{connection_id} {}", pair.private_key.ciphertext);
        let private_key = match cx.opened_keys.get(&name) {
            Some(known) => known,
            None => cx.sealer.open(SealedFor::SamlKey, &connection_id.to_string(), &pair.private_key).await?,
        };
        cx.opened_keys.insert(&name, private_key.clone());
        keys.push(
            OwnKey::new(&private_key, &pair.certificate).ok_or_else(|| Error::unavailable("unreadable SAML key"))?,
        );
    }
    Ok(keys)
}
