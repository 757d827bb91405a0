//! Fails when a change to the `.proto` files would break a client that was built from a release.
//!
//! `v1.txt` lists what has been released. The protocol must have every line of it, and nothing that it lacks.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{
    DescriptorProto, EnumDescriptorProto, FieldDescriptorProto, FileDescriptorSet, MethodDescriptorProto,
    ServiceDescriptorProto,
};

const RELEASED: &str = include_str!("v1.txt");

fn protocol() -> FileDescriptorSet {
    FileDescriptorSet::decode(histone_proto::DESCRIPTORS).unwrap()
}

/// One line for each thing that a client can depend on. Names count, since JSON and generated code use them.
fn listing(protocol: &FileDescriptorSet) -> Vec<String> {
    let mut lines = Vec::new();
    for file in &protocol.file {
        for service in &file.service {
            let service_name = format!("{}.{}", file.package(), service.name());
            lines.extend(service.method.iter().map(|method| method_line(&service_name, method)));
        }
        list_types(file.package(), &file.message_type, &file.enum_type, &mut lines);
    }
    lines
}

fn list_types(
    scope: &str,
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
    lines: &mut Vec<String>,
) {
    for message in messages {
        let name = format!("{scope}.{}", message.name());
        let is_map = message.options.as_ref().is_some_and(|options| options.map_entry());
        lines.push(format!("{} {name}", if is_map { "map" } else { "message" }));
        lines.extend(message.field.iter().map(|field| field_line(&name, message, field)));
        list_types(&name, &message.nested_type, &message.enum_type, lines);
    }
    for enumeration in enums {
        for value in &enumeration.value {
            lines.push(format!("value {scope}.{} {} {}", enumeration.name(), value.number(), value.name()));
        }
    }
}

fn method_line(service: &str, method: &MethodDescriptorProto) -> String {
    let side = |is_stream: bool, message: &str| {
        format!("({}{})", if is_stream { "stream " } else { "" }, message.trim_start_matches('.'))
    };
    let request = side(method.client_streaming(), method.input_type());
    let response = side(method.server_streaming(), method.output_type());
    format!("rpc {service}/{} {request} returns {response}", method.name())
}

fn field_line(message_name: &str, message: &DescriptorProto, field: &FieldDescriptorProto) -> String {
    let label = match field.oneof_index {
        // Descriptors give an `optional` field a oneof of its own, which no client sees.
        _ if field.proto3_optional() => "optional".to_owned(),
        Some(index) => format!("oneof({})", message.oneof_decl[index as usize].name()),
        None if field.label() == Label::Repeated => "repeated".to_owned(),
        None => "singular".to_owned(),
    };
    let kind = field.r#type().as_str_name().trim_start_matches("TYPE_").to_lowercase();
    let kind = format!("{kind} {}", field.type_name().trim_start_matches('.'));
    format!("field {message_name} {} {}: {label} {}", field.number(), field.name(), kind.trim_end())
}

/// Compares `protocol` with what was released, and says what to do about any difference.
fn check(protocol: &FileDescriptorSet) -> Result<(), String> {
    let listing = listing(protocol);
    let present: BTreeSet<_> = listing.iter().map(String::as_str).collect();
    let released: BTreeSet<_> =
        RELEASED.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
    let gone: Vec<_> = released.difference(&present).copied().collect();
    let added: Vec<_> = listing.iter().map(String::as_str).filter(|line| !released.contains(line)).collect();
    if !gone.is_empty() {
        Err(format!(
            "this breaks released clients, which depend on what is gone or changed:\n\n{}\n\n\
             Put it back as it was, and add a new field, value or method beside it.",
            gone.join("\n")
        ))
    } else if !added.is_empty() {
        Err(format!("the protocol has grown; append to proto/tests/v1.txt:\n\n{}\n", added.join("\n")))
    } else {
        Ok(())
    }
}

#[test]
fn the_protocol_is_what_was_released() {
    if let Err(advice) = check(&protocol()) {
        panic!("{advice}");
    }
}

fn message<'a>(protocol: &'a mut FileDescriptorSet, name: &str) -> &'a mut DescriptorProto {
    let mut messages = protocol.file.iter_mut().flat_map(|file| &mut file.message_type);
    messages.find(|message| message.name() == name).unwrap()
}

fn first_field<'a>(protocol: &'a mut FileDescriptorSet, name: &str) -> &'a mut FieldDescriptorProto {
    &mut message(protocol, name).field[0]
}

fn job_service(protocol: &mut FileDescriptorSet) -> &mut ServiceDescriptorProto {
    let mut services = protocol.file.iter_mut().flat_map(|file| &mut file.service);
    services.find(|service| service.name() == "JobService").unwrap()
}

fn job_state(protocol: &mut FileDescriptorSet) -> &mut EnumDescriptorProto {
    let mut enums = protocol.file.iter_mut().flat_map(|file| &mut file.enum_type);
    enums.find(|enumeration| enumeration.name() == "JobState").unwrap()
}

/// Checks that `change` is reported as a break of the line that has `culprit`.
#[track_caller]
fn assert_breaks(culprit: &str, change: impl FnOnce(&mut FileDescriptorSet)) {
    let mut protocol = protocol();
    change(&mut protocol);
    let advice = check(&protocol).unwrap_err();
    assert!(advice.starts_with("this breaks") && advice.contains(culprit), "{advice}");
}

#[test]
fn a_field_that_is_changed_or_removed_is_a_break() {
    let id = "field histone.v1.Job 1 id: singular uint64";
    assert_breaks(id, |protocol| first_field(protocol, "Job").number = Some(99));
    assert_breaks(id, |protocol| first_field(protocol, "Job").set_type(Type::Fixed64));
    assert_breaks(id, |protocol| first_field(protocol, "Job").set_label(Label::Repeated));
    assert_breaks(id, |protocol| first_field(protocol, "Job").name = Some("number".into()));
    assert_breaks(id, |protocol| drop(message(protocol, "Job").field.remove(0)));

    let start = "field histone.v1.UploadRequest 1 start: oneof(step) message histone.v1.UploadStart";
    assert_breaks(start, |protocol| first_field(protocol, "UploadRequest").oneof_index = None);
    assert_breaks(start, |protocol| {
        first_field(protocol, "UploadRequest").type_name = Some(".histone.v1.Job".into());
    });
}

#[test]
fn a_method_that_is_changed_or_removed_is_a_break() {
    let create = "rpc histone.v1.JobService/CreateJob";
    assert_breaks(create, |protocol| drop(job_service(protocol).method.remove(0)));
    assert_breaks(create, |protocol| job_service(protocol).method[0].server_streaming = Some(true));
    assert_breaks(create, |protocol| job_service(protocol).name = Some("Jobs".into()));
}

#[test]
fn a_value_that_is_renumbered_or_removed_is_a_break() {
    let uploading = "value histone.v1.JobState 1 JOB_STATE_UPLOADING";
    assert_breaks(uploading, |protocol| job_state(protocol).value[1].number = Some(99));
    assert_breaks(uploading, |protocol| drop(job_state(protocol).value.remove(1)));
}

#[test]
fn a_new_field_is_no_break_but_must_be_listed() {
    let mut protocol = protocol();
    let mut field = first_field(&mut protocol, "Job").clone();
    (field.name, field.number) = (Some("parent".into()), Some(99));
    message(&mut protocol, "Job").field.push(field);
    let advice = check(&protocol).unwrap_err();
    assert!(advice.starts_with("the protocol has grown"), "{advice}");
    assert!(advice.contains("\nfield histone.v1.Job 99 parent: singular uint64\n"), "{advice}");
}
