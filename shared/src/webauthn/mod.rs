//! WebAuthn Level 3 for a relying party that asks for no attestation: registering (§7.1) and asserting (§7.2).
//!
//! Each refusal completes "The passkey …".

mod authenticator_data;
mod key;

use authenticator_data::AuthenticatorData;
use aws_lc_rs::digest::{SHA256, digest};
use ciborium::Value;
pub(crate) use key::ALGORITHMS;
use key::PublicKey;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::secret::{self, Digest};

const KNOWN_TRANSPORTS: [&str; 6] = ["usb", "nfc", "ble", "smart-card", "hybrid", "internal"];

type Result<T> = std::result::Result<T, &'static str>;

/// What `PublicKeyCredential.toJSON()` gives.
#[derive(Deserialize, ToSchema)]
pub(crate) struct Credential {
    /// The credential's id, in base64url.
    id: String,
    /// The authenticator's answer, as the browser gave it.
    #[schema(value_type = Object)]
    response: Answer,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    #[serde(rename = "clientDataJSON")]
    client_data: String,
    attestation_object: Option<String>,
    transports: Option<Vec<String>>,
    authenticator_data: Option<String>,
    signature: Option<String>,
    user_handle: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientData {
    #[serde(rename = "type")]
    ceremony: String,
    challenge: String,
    origin: String,
    cross_origin: Option<bool>,
    top_origin: Option<String>,
}

/// A registered credential. None of it is secret.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Passkey {
    pub id: String,
    pub user_handle: String,
    pub transports: Vec<String>,
    /// Whether it may be copied to other devices, which then count by themselves.
    pub is_synced: bool,
    /// `uvInitialized`. `None` for one of release 0.2, which counts as verified if it is synced.
    has_verified_user: Option<bool>,
    key: PublicKey,
    counter: u32,
}

pub(crate) struct Expected<'a> {
    /// The issuer. Its host is the relying party's id.
    pub origin: &'a str,
    /// Of the challenge in base64url.
    pub challenge: &'a Digest,
}

pub(crate) struct Assertion {
    pub is_user_verified: bool,
    /// If not, whoever found the authenticator may have set its first PIN, and the flag above proves nothing.
    pub had_verified_user: bool,
    pub has_counter_fallen: bool,
}

pub(crate) fn relying_party(origin: &str) -> String {
    url::Url::parse(origin).ok().and_then(|url| url.host_str().map(str::to_owned)).unwrap_or_default()
}

fn decode(text: Option<&String>) -> Result<Vec<u8>> {
    text.and_then(|text| secret::decode(text.trim_end_matches('=')))
        .ok_or("lacks a field, or has one that is not base64url")
}

impl Credential {
    pub fn id(&self) -> &str {
        self.id.trim_end_matches('=')
    }

    /// The attestation statement is not read: we trust no maker more than another.
    pub fn register(&self, expected: &Expected, user_handle: &str) -> Result<Passkey> {
        self.check_client_data("webauthn.create", expected)?;
        let object = authenticator_data::read_cbor(&mut &decode(self.response.attestation_object.as_ref())?[..])?;
        let bytes = member(&object, &Value::from("authData")).and_then(Value::as_bytes).ok_or("has no authData")?;
        let data = AuthenticatorData::read(bytes, &relying_party(expected.origin))?;
        let (id, key) = data.attested_credential()?;
        if secret::encode(id) != self.id() {
            return Err("has two different ids");
        }
        let is_named = |known: &&str| self.response.transports.iter().flatten().any(|sent| sent == known);
        Ok(Passkey {
            id: self.id().to_owned(),
            user_handle: user_handle.to_owned(),
            transports: KNOWN_TRANSPORTS.into_iter().filter(is_named).map(str::to_owned).collect(),
            is_synced: data.is_backup_eligible,
            has_verified_user: Some(data.is_user_verified),
            key: PublicKey::from_cose(&key)?,
            counter: data.counter,
        })
    }

    /// Brings `passkey` up to date, for the caller to store.
    pub fn assert(&self, expected: &Expected, passkey: &mut Passkey) -> Result<Assertion> {
        let client_data = self.check_client_data("webauthn.get", expected)?;
        let bytes = decode(self.response.authenticator_data.as_ref())?;
        let data = AuthenticatorData::read(&bytes, &relying_party(expected.origin))?;
        let handle = self.response.user_handle.as_deref().map(|handle| handle.trim_end_matches('='));
        if handle.is_some_and(|handle| !handle.is_empty() && handle != passkey.user_handle) {
            return Err("belongs to another user");
        }
        let signed = [&bytes[..], digest(&SHA256, &client_data).as_ref()].concat();
        passkey.key.verify(&signed, &decode(self.response.signature.as_ref())?)?;

        // §6.1.1. Many authenticators never count. A copy could claim to be synced, so only the stored flag excuses it.
        let has_counter_fallen = passkey.counter > 0 && data.counter <= passkey.counter;
        if has_counter_fallen && !passkey.is_synced {
            return Err("has a counter that did not rise, so it may have been copied");
        }
        let had_verified_user = passkey.has_verified_user.unwrap_or(passkey.is_synced);
        passkey.has_verified_user = Some(had_verified_user || data.is_user_verified);
        // Apple's change their backup flags.
        (passkey.counter, passkey.is_synced) = (data.counter, data.is_backup_eligible);
        Ok(Assertion { is_user_verified: data.is_user_verified, had_verified_user, has_counter_fallen })
    }

    /// Gives the bytes, which the signature covers.
    fn check_client_data(&self, ceremony: &str, expected: &Expected) -> Result<Vec<u8>> {
        let bytes = decode(Some(&self.response.client_data))?;
        let data: ClientData = serde_json::from_slice(&bytes).map_err(|_| "has clientDataJSON that cannot be read")?;
        match () {
            () if data.ceremony != ceremony => Err("answers another kind of request"),
            () if Digest::of(data.challenge.trim_end_matches('=')) != *expected.challenge => {
                Err("answers another challenge")
            }
            () if data.origin != expected.origin => Err("was used on another origin than the issuer's"),
            () if data.cross_origin == Some(true) || data.top_origin.is_some() => {
                Err("was used inside another site's frame")
            }
            () => Ok(bytes),
        }
    }
}

fn member<'a>(map: &'a Value, name: &Value) -> Option<&'a Value> {
    map.as_map()?.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}
