//! A software passkey, and an authenticator app.

use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::hmac;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use ciborium::Value as Cbor;

use super::{Api, Key, PASSWORD, Person, Reply, Stack, Value, encode, json};

pub const PRESENT: u8 = 0x01;
pub const VERIFIED: u8 = 0x04;
pub const ELIGIBLE: u8 = 0x08;
pub const BACKED_UP: u8 = 0x10;

#[derive(Clone)]
pub enum Pair {
    Es256(Arc<EcdsaKeyPair>),
    Ed25519(Arc<Ed25519KeyPair>),
    Rs256,
}

#[derive(Clone)]
pub struct Passkey {
    pub id: Vec<u8>,
    pub flags: u8,
    pub counter: u32,
    pub relying_party: &'static str,
    /// Members of `clientDataJSON`, in place of the right ones.
    pub client_data: Value,
    /// CBOR after the public key.
    pub extensions: Vec<u8>,
    pub origin: String,
    pub pair: Pair,
}

fn cbor(value: Cbor) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(&value, &mut bytes).unwrap();
    bytes
}

impl Stack {
    /// `algorithm` is COSE's number.
    pub fn passkey(&self, algorithm: i64) -> Passkey {
        let pair = match algorithm {
            -7 => Pair::Es256(Arc::new(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).unwrap())),
            -8 => Pair::Ed25519(Arc::new(Ed25519KeyPair::generate().unwrap())),
            _ => Pair::Rs256,
        };
        let (id, origin) = (uuid::Uuid::new_v4().as_bytes().to_vec(), self.issuer().to_owned());
        Passkey {
            id,
            flags: PRESENT | VERIFIED,
            counter: 0,
            relying_party: "localhost",
            client_data: json!({}),
            extensions: Vec::new(),
            origin,
            pair,
        }
    }

    /// The same key whenever it is made, for a stack whose issuer is `https://<host>`.
    pub fn lasting_passkey(&self, seed: u8, host: &'static str) -> Passkey {
        let pair = Pair::Ed25519(Arc::new(Ed25519KeyPair::from_seed_unchecked(&[seed; 32]).unwrap()));
        Passkey { id: vec![seed; 16], relying_party: host, origin: format!("https://{host}"), pair, ..self.passkey(-8) }
    }

    pub async fn mfa(&self, paused: &Reply, mut proof: Value) -> Reply {
        proof["mfaToken"] = paused["mfaToken"].clone();
        self.anyone.post("/v2/auth/mfa", proof).await
    }

    /// A body for `/v2/auth/passkey`.
    pub async fn passkey_proof(&self, passkey: &Passkey) -> Value {
        let options = self.anyone.post("/v2/auth/passkey/options", json!({"clientId": "airside-ui"})).await.expect(200);
        passkey.answer(&options)
    }

    pub async fn sign_in_by(&self, passkey: &Passkey) -> Reply {
        self.anyone.post("/v2/auth/passkey", self.passkey_proof(passkey).await).await
    }
}

impl Passkey {
    fn public_key(&self) -> Vec<u8> {
        let parts: Vec<(i64, Cbor)> = match &self.pair {
            Pair::Es256(pair) => {
                let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
                vec![(1, 2.into()), (3, (-7).into()), (-1, 1.into()), (-2, x.into()), (-3, y.into())]
            }
            Pair::Ed25519(pair) => {
                vec![(1, 1.into()), (3, (-8).into()), (-1, 6.into()), (-2, pair.public_key().as_ref().into())]
            }
            Pair::Rs256 => vec![
                (1, 3.into()),
                (3, (-257).into()),
                (-1, Key::FIRST.modulus().into()),
                (-2, [1_u8, 0, 1][..].into()),
            ],
        };
        cbor(Cbor::Map(parts.into_iter().map(|(label, value)| (label.into(), value)).collect()))
    }

    fn begin(&self, ceremony: &str, options: &Reply, more_flags: u8) -> (String, Vec<u8>) {
        let mut client =
            json!({"type": ceremony, "challenge": options["publicKey"]["challenge"], "origin": self.origin});
        client.as_object_mut().unwrap().extend(self.client_data.as_object().unwrap().clone());
        let party = digest(&SHA256, self.relying_party.as_bytes());
        (client.to_string(), [party.as_ref(), &[self.flags | more_flags], &self.counter.to_be_bytes()].concat())
    }

    pub fn create(&self, options: &Reply) -> Value {
        let (client, start) =
            self.begin("webauthn.create", options, if self.extensions.is_empty() { 0x40 } else { 0xc0 });
        let length = (self.id.len() as u16).to_be_bytes();
        let data = [&start[..], &[0; 16], &length, &self.id, &self.public_key(), &self.extensions].concat();
        let object = [("fmt", "none".into()), ("attStmt", Cbor::Map(Vec::new())), ("authData", data.into())];
        let object = cbor(Cbor::Map(object.map(|(name, value): (&str, Cbor)| (name.into(), value)).into()));
        let response =
            json!({"clientDataJSON": encode(client), "attestationObject": encode(object), "transports": ["internal"]});
        json!({"id": encode(&self.id), "rawId": encode(&self.id), "type": "public-key", "response": response})
    }

    /// `challengeId` and `credential`.
    pub fn answer(&self, options: &Reply) -> Value {
        let (client, data) = self.begin("webauthn.get", options, 0);
        let message = [&data, digest(&SHA256, client.as_bytes()).as_ref()].concat();
        let signature = match &self.pair {
            Pair::Es256(pair) => encode(pair.sign(&aws_lc_rs::rand::SystemRandom::new(), &message).unwrap()),
            Pair::Ed25519(pair) => encode(pair.sign(&message)),
            Pair::Rs256 => encode(Key::FIRST.sign_bytes(&message)),
        };
        let response =
            json!({"clientDataJSON": encode(client), "authenticatorData": encode(data), "signature": signature});
        json!({"challengeId": options["challengeId"], "credential": {"id": encode(&self.id), "type": "public-key", "response": response}})
    }

    /// The answer to the confirmation.
    pub async fn enrol(&self, caller: &Api) -> Reply {
        let begun = caller.post("/v2/factors", json!({"type": "PASSKEY"})).await.expect(201);
        caller
            .post(&format!("/v2/factors/{}/confirm", begun.text("id")), json!({"credential": self.create(&begun)}))
            .await
    }
}

#[derive(Clone)]
pub struct AuthenticatorApp {
    pub id: String,
    pub secret: String,
    pub recovery_codes: Vec<Value>,
}

impl AuthenticatorApp {
    pub fn of(begun: &Reply) -> Self {
        Self { id: begun.text("id"), secret: begun.text("secret"), recovery_codes: Vec::new() }
    }

    /// `{otp}`, for so many steps from now.
    pub async fn proof(&self, stack: &Stack, steps: i64) -> Value {
        let seed = data_encoding::BASE32_NOPAD.decode(self.secret.as_bytes()).unwrap();
        let step = stack.now().await / 30 + steps;
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &seed), &step.to_be_bytes());
        let at = usize::from(tag.as_ref()[19] % 16);
        json!({"otp": format!("{:06}", (u32::from_be_bytes(tag.as_ref()[at..at + 4].try_into().unwrap()) << 1 >> 1) % 1_000_000)})
    }

    /// It spends the present code, so the next sign-in needs the one after.
    pub async fn enrol(stack: &Stack, caller: &Api) -> Self {
        let app = Self::of(&caller.post("/v2/factors", json!({"type": "TOTP"})).await.expect(201));
        let confirmed =
            caller.post(&format!("/v2/factors/{}/confirm", app.id), app.proof(stack, 0).await).await.expect(200);
        Self { recovery_codes: confirmed["recoveryCodes"].as_array().cloned().unwrap_or_default(), ..app }
    }
}

impl Person {
    pub async fn add_app(&self) -> AuthenticatorApp {
        AuthenticatorApp::enrol(&self.stack, &self.signed_in().await).await
    }

    /// The answer to a right password, with its `mfaToken`.
    pub async fn paused(&self) -> Reply {
        self.try_password(PASSWORD).await.expect(403)
    }

    pub async fn sign_in_with_recovery(&self, app: &mut AuthenticatorApp) -> Reply {
        self.stack.mfa(&self.paused().await, json!({"recoveryCode": app.recovery_codes.pop()})).await.expect(200)
    }
}
