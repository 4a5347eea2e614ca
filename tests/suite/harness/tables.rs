//! The local AWS services, with the unrestricted key of `stack.json`.

use std::collections::BTreeMap;
use std::sync::Arc;

use airside_shared::item_kinds::{ItemKind, NamesPerson};

use super::{Api, Reply, Stack, Value, json};

impl Stack {
    pub async fn aws(&self, service: &str, target: &str, input: Value) -> Reply {
        let setting = |name: &str| self.process.description["functionEnv"][name].as_str().unwrap();
        let credential = format!(
            "AWS4-HMAC-SHA256 Credential={}/20260101/us-east-1/{service}/aws4_request",
            setting("AWS_ACCESS_KEY_ID")
        );
        let api = Api::new(setting("AWS_ENDPOINT_URL"), Arc::default())
            .with("authorization", &credential)
            .with("x-amz-target", target);
        api.post("/", input).await
    }

    /// Every item of every table, in DynamoDB's JSON.
    pub async fn dump(&self) -> BTreeMap<String, Vec<Value>> {
        let mut tables = BTreeMap::<String, Vec<Value>>::new();
        for table in ["directory", "grants", "audit"] {
            let mut input = json!({"TableName": format!("airside-{table}")});
            loop {
                let page = self.aws("dynamodb", "DynamoDB_20120810.Scan", input.clone()).await.expect(200);
                tables.entry(table.to_owned()).or_default().extend(page["Items"].as_array().unwrap().clone());
                input["ExclusiveStartKey"] = page["LastEvaluatedKey"].clone();
                if input["ExclusiveStartKey"].is_null() {
                    break;
                }
            }
        }
        tables
    }

    pub async fn put_item(&self, table: &str, item: &Value) {
        self.aws(
            "dynamodb",
            "DynamoDB_20120810.PutItem",
            json!({"TableName": format!("airside-{table}"), "Item": item}),
        )
        .await
        .expect(200);
    }

    /// So that functions read the items themselves, as a test has left them.
    pub async fn remove_copies(&self, prefix: &str) {
        for item in
            self.dump().await["directory"].iter().filter(|item| item["pk"]["S"].as_str().unwrap().starts_with(prefix))
        {
            let input = json!({"TableName": "airside-directory", "Key": {"pk": item["pk"], "sk": item["sk"]}});
            self.aws("dynamodb", "DynamoDB_20120810.DeleteItem", input).await.expect(200);
        }
    }

    /// The local Secrets Manager's files.
    pub fn secrets(&self) -> Vec<Value> {
        let files = std::fs::read_dir(self.process.path("secrets")).unwrap();
        files.map(|file| serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap()).collect()
    }

    /// Every item is of a declared kind, and holds an address only if its kind says so.
    pub async fn assert_kinds_are_declared(&self) {
        for (table, items) in self.dump().await {
            for item in items {
                let [pk, sk] = ["pk", "sk"].map(|name| item[name]["S"].as_str().unwrap());
                let kind = ItemKind::of(&table, pk, sk).unwrap_or_else(|| panic!("{table} {pk} {sk} is of no kind"));
                let has_address = item.to_string().contains("@acme-");
                assert!(!has_address || kind.names_person == NamesPerson::ByAddress, "{} holds an address", kind.name);
            }
        }
    }

    /// Once the sweeper has run, every secret and every pointer has an owner, and every owner has its pointers.
    pub async fn assert_nothing_is_orphaned(&self) {
        self.assert_kinds_are_declared().await;
        self.advance(8 * super::DAY).await;
        loop {
            let report = self.dev_post("jobs", json!({})).await;
            if report["secret-sweeper"]["deleted"] == 0 && report["maintenance"]["membershipsRemoved"] == 0 {
                break;
            }
        }
        let mut items = self.dump().await.remove("directory").unwrap();
        items.retain(|item| item.get("ttl").is_none());
        let key = |item: &Value| format!("{} {}", item["pk"]["S"].as_str().unwrap(), item["sk"]["S"].as_str().unwrap());
        let by_key: BTreeMap<_, _> = items.iter().map(|item| (key(item), item)).collect();
        // A client's item names a secret whose overlap has ended until its next rotation.
        let mut current = items.clone();
        current.retain(|item| !is_copy(item));
        current.iter_mut().for_each(|item| drop(item.as_object_mut().unwrap().remove("olderCredentials")));
        let everything = json!(current).to_string();
        for secret in self.secrets() {
            assert_eq!(
                everything.contains(secret["versionId"].as_str().unwrap()),
                secret["deletedAt"].is_null(),
                "{}",
                secret["name"]
            );
        }
        for item in &items {
            if let Some(original) = key(item).strip_prefix("copy#").and_then(|rest| by_key.get(rest.split_once('#')?.1))
            {
                assert_eq!(item["rev"], original["rev"], "{} is stale", key(item));
            }
            for needed in needed_by(item) {
                assert!(
                    needed.split('|').any(|key| by_key.contains_key(key)) || by_key.contains_key(&needed),
                    "{} lacks {needed}",
                    key(item)
                );
            }
        }
    }
}

pub fn is_copy(item: &Value) -> bool {
    item["pk"]["S"].as_str().unwrap().starts_with("copy#")
}

/// The keys of the items that this one points to, or that must point to it. `|` means either.
fn needed_by(item: &Value) -> Vec<String> {
    let text = |value: &Value| value["S"].as_str().unwrap_or_default().to_owned();
    let (pk, sk, id, email) = (text(&item["pk"]), text(&item["sk"]), text(&item["id"]), text(&item["email"]));
    let list = |value: &Value| value["L"].as_array().cloned().unwrap_or_default();
    let company_of = |tenant: &Value| format!("company#{} company", text(&tenant["M"]["orgId"]));
    match (pk.split('#').take(if pk.starts_with("list#") { 2 } else { 1 }).last().unwrap(), sk.as_str()) {
        ("user", "scim") if item.get("synced").is_some() => vec![format!("{pk} user")],
        ("user", "scim") => {
            vec![format!("list#scim-records#{} {}", text(&item["tenant"]["M"]["orgId"]), text(&item["pid"]))]
        }
        ("scim-records", _) => vec![format!("user#{id} scim")],
        ("scim-lookup", _) => vec![format!("user#{id} scim|group#{id} group")],
        ("group", _) => {
            vec![format!("list#groups#{} {id}", text(&item["tenant"]["M"]["orgId"])), company_of(&item["tenant"])]
        }
        ("groups", _) => vec![format!("group#{id} group")],
        ("members", _) => {
            vec![format!("group#{} group", text(&item["groupId"])), format!("user#{sk} user|user#{sk} scim")]
        }
        ("role-holders", _) => {
            let (kind, id) = (sk.split('#').next().unwrap(), sk.rsplit('#').next().unwrap());
            vec![format!("app-roles {}", text(&item["role"]).to_uppercase()), format!("{kind}#{id} {kind}")]
        }
        ("scim-tokens", _) => vec![format!("company#{} scim-tokens", uuid::Uuid::parse_str(&id[5..37]).unwrap())],
        ("search", _) => vec![format!("user#{} user", text(&item["pid"]))],
        ("copy", "copying") => Vec::new(),
        ("copy", _) if item.get("json").is_none() => vec![format!("{} company", pk.splitn(3, '#').last().unwrap())],
        ("copy", _) => vec![format!("{} {sk}", pk.splitn(3, '#').last().unwrap())],
        ("leaver", digest) if digest != "leaver" => {
            let tmc = text(&item["owner"]["M"]["tmcId"]);
            vec![format!("leaver#{tmc}#{digest} leaver"), company_of(&item["owner"])]
        }
        ("app-roles" | "leaver" | "backfill", _) => Vec::new(),
        ("user", _) => {
            let listing = format!("list#users#{} {}", text(&item["tenant"]["M"]["orgId"]), text(&item["pid"]));
            let groups = item["groups"]["M"].as_object().into_iter().flatten();
            let pointers = groups.map(|(id, generation)| {
                format!("members#{id}#{} {}", generation["N"].as_str().unwrap(), text(&item["pid"]))
            });
            pointers.chain([format!("login#{email} login"), company_of(&item["tenant"]), listing]).collect()
        }
        ("login", _) => {
            let pointer = format!("logins#{} {}#{email}", email.split('@').nth(1).unwrap(), text(&item["tmcId"]));
            list(&item["seats"])
                .iter()
                .map(|seat| format!("user#{} user", text(&seat["M"]["pid"])))
                .chain([pointer])
                .collect()
        }
        ("company", "company") => {
            let domains =
                list(&item["emailDomains"]).into_iter().map(|domain| format!("domain#{} claim", text(&domain)));
            domains.chain([format!("list#companies {id}")]).collect()
        }
        ("client", "app") => vec![format!("list#apps {id}")],
        ("client", _) => vec![format!("list#api-users {}", text(&item["clientId"]))],
        ("passkey", _) => vec![format!("login#{email} login")],
        ("logins", _) => vec![format!("login#{email} login")],
        ("external" | "link", _) => vec![format!("user#{} user", text(&item["pid"]))],
        ("domain" | "connection" | "company", _) => vec![company_of(&item["owner"])],
        ("webhook", _) => vec![format!("webhooks#{} list", text(&item["owner"]["M"]["orgId"]))],
        ("webhooks", _) => {
            let webhooks = list(&item["ids"]).into_iter().map(|id| format!("webhook#{} webhook", text(&id)));
            webhooks.chain([format!("company#{} company", text(&item["companyId"]))]).collect()
        }
        ("users", _) => vec![format!("user#{id} user")],
        ("companies", _) => vec![format!("company#{id} company")],
        ("apps" | "logout-apps", _) => vec![format!("client#{id} app")],
        ("api-users", _) => vec![format!("client#{id} api-user")],
        ("platform" | "global-admins", _) => Vec::new(),
        _ => panic!("left behind: {pk} {sk}"),
    }
}
