class ArchiveJob < ApplicationJob
  def perform(_principal, _account_id)
    Project.find_each { |project| project.update!(name: "Old #{project.name}") }
  end
end
